/* Limits whose logs are in proportion to swR. */
%macro proportional_limits(k=, limit=, at_swr=);
  %if %length(&k) = 0 %then %let k = log(&limit) / &at_swr;
  upper_limit = exp(&k * swr);
  lower_limit = 1 / upper_limit;
%mend;
