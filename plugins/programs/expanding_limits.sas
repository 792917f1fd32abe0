/* Limits that widen with swR above the switch, up to a cap. */
%macro expanding_limits(k=, switch_cv=, cap_cv=1e100, cap=1e100, unscaled=);
  if swr <= sqrt(log(1 + &switch_cv**2)) then upper_limit = &unscaled;
  else upper_limit = min(exp(&k * min(swr, sqrt(log(1 + &cap_cv**2)))), &cap);
  lower_limit = 1 / upper_limit;
%mend;
