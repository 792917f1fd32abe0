/* Compares the parallel groups in a data set, with one residual variance. */
%macro parallel_groups(data=, factors=, numbers=);
  proc glm data=&data;
    class product &factors;
    model y = product &factors &numbers;
    estimate 'T - R' product -1 1;
    ods output Estimates=effects OverallANOVA=anova;
  quit;
  %estimate_from_glm()
%mend;
