/* The t test with a pooled variance. */
%macro pooled_t(treatments=, group=);
  %model_data(group=&group, treatments=&treatments)
  %parallel_groups(data=model, factors=block)
%mend;
