/* The ratio lies within its own limits, or else within those of the rule. */
%macro ratio_within(lower=, upper=1e300, decimals=);
  %if %length(&lower) > 0 %then %do;
    lower_limit = &lower;
    upper_limit = &upper;
  %end;
  %if %length(&decimals) > 0 %then %do;
    ratio = round(ratio, 10**(-2 - &decimals));
  %end;
  met = (ratio >= lower_limit and ratio <= upper_limit);
%mend;
