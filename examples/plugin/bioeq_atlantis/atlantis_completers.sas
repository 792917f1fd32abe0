/* The all-fixed ANOVA of the subjects who completed every period. */
%macro atlantis_completers();
  %anova_fixed(group=0, stage=0, subjects=complete, treatments=pair)
  %own_variances(group=0, stage=0, subjects=complete)
%mend;
