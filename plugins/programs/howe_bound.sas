/* The upper confidence bound of Howe for (log ratio)^2 - (log limit at swR)^2 is at most 0.
   LINK LIMITS computes the limits at the current swR. */
%macro howe_bound(subtract_se2=, correct_bias=, small_sample_bias=);
  x = effect**2 - &subtract_se2 * se**2;
  x_bound = max(abs(log(lower)), abs(log(upper)))**2;
  swr = sqrt(s2wr * dfr / cinv(1 - alpha, dfr));
  link limits;
  y_bound = log(ifn(effect < 0, lower_limit, upper_limit))**2;
  swr = sqrt(s2wr);
  link limits;
  y = log(ifn(effect < 0, lower_limit, upper_limit))**2;
  %if &correct_bias %then %do;
    put 'WARNING: NOT COVERED: the correction of the bias. No bound is computed.';
  %end;
  %else %do;
    bound = x - y + sqrt((x_bound - x)**2 + (y_bound - y)**2);
  %end;
  if not missing(bound) then met = (bound <= 0);
%mend;
