/* ANOVA with sequence, subject, period and treatment fixed. */
%macro anova_fixed(group=, stage=, subjects=, treatments=);
  %model_data(group=&group, stage=&stage, subjects=&subjects, treatments=&treatments)
  proc glm data=model;
    class block sequence subject period product;
    model y = block sequence(block) subject(block sequence) period(block) product;
    estimate 'T - R' product -1 1;
    ods output Estimates=effects OverallANOVA=anova;
  quit;
  %estimate_from_glm()
#%if repeats
  %own_variances(group=&group, stage=&stage)
#%end
%mend;
