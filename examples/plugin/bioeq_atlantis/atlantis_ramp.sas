/* 125%, rising evenly to the widest limit between two CVs. */
%macro atlantis_ramp(from_cv=, to_cv=, widest=);
  first = sqrt(log(1 + &from_cv**2));
  share = (swr - first) / (sqrt(log(1 + &to_cv**2)) - first);
  upper_limit = 1.25 + (&widest - 1.25) * median(0, share, 1);
  lower_limit = 1 / upper_limit;
%mend;
