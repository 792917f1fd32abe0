/* Period 1 alone, as parallel groups. */
%macro first_period();
  data model;
    set comparison;
    if period = 1 and product in ('R', 'T');
  run;
  %parallel_groups(data=model)
%mend;
