/* Limits that follow a logistic curve in swR. */
%macro levelling_off_limits(narrowest=, widest=, midpoint_swr=, width_swr=);
  upper_limit = &narrowest
    + (&widest - &narrowest) / (1 + exp((&midpoint_swr - swr) / &width_swr));
  lower_limit = 1 / upper_limit;
%mend;
