/* Fixed limits. */
%macro fixed_limits(lower=, upper=1e300, one_sided=);
  lower_limit = &lower;
  upper_limit = &upper;
%mend;
