/* The confidence interval lies within the limits. */
%macro interval_within(decimals=, strict=);
  %if %length(&decimals) > 0 %then %do;
    lower = round(lower, 10**(-2 - &decimals));
    upper = round(upper, 10**(-2 - &decimals));
  %end;
  if &strict then met = (lower > lower_limit and upper < upper_limit);
  else met = (lower >= lower_limit and upper <= upper_limit);
%mend;
