/* The all-fixed ANOVA, with a term for the treatment planned for the period before. */
%macro carry_over(group=, stage=);
  %model_data(group=&group, stage=&stage, treatments=all)
  proc glm data=model;
    class block sequence subject period product previous;
    model y = block sequence(block) subject(block sequence) period(block) product previous;
    estimate 'T - R' product -1 1;
    ods output Estimates=effects OverallANOVA=anova;
  quit;
  %estimate_from_glm()
#%if repeats
  %own_variances(group=&group, stage=&stage)
#%end
%mend;
