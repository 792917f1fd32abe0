/* The mixed model of FDA. In a partial replicate, it has more variances than the data can
   tell apart, and PROC MIXED may warn or fail to converge. Read the log. */
%macro fda_mixed(group=, stage=, subjects=);
  %model_data(group=&group, stage=&stage, subjects=&subjects)
  proc mixed data=model;
    class block sequence subject period product;
    model y = block sequence(block) period(block) product / ddfm=satterth;
    random product / type=fa0(2) subject=subject g;
    repeated / group=product subject=subject;
    estimate 'T - R' product -1 1;
    ods output Estimates=estimate(keep=estimate stderr df rename=(estimate=effect stderr=se))
               CovParms=covariances;
  run;
  proc sql;
    create table variances as
    select sum(estimate * (scan(c.group, -1) = 'R')) as s2wr
    from covariances as c where covparm = 'Residual';
  quit;
%mend;
