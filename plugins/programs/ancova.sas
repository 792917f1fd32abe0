/* ANCOVA of the two groups compared, with the covariates of the study. */
%macro ancova(group=);
  %model_data(group=&group)
  %parallel_groups(data=model, factors=block &covariate_factors, numbers=&covariate_numbers)
%mend;
