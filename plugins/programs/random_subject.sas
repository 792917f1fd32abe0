/* REML with sequence, period and treatment fixed, and the subject random. */
%macro random_subject(group=, stage=, subjects=, treatments=, df=);
  %local ddfm;
  %let ddfm = contain;
  %if "&df" = "satterthwaite" %then %let ddfm = satterth;
  %if "&df" = "kenward-roger" %then %let ddfm = kr;
  %model_data(group=&group, stage=&stage, subjects=&subjects, treatments=&treatments)
  proc mixed data=model;
    class block sequence subject period product;
    model y = block sequence(block) period(block) product / ddfm=&ddfm;
    random subject(block sequence);
    estimate 'T - R' product -1 1;
    ods output Estimates=estimate(keep=estimate stderr df rename=(estimate=effect stderr=se));
  run;
#%if repeats
  %own_variances(group=&group, stage=&stage)
#%end
%mend;
