/* The t test of Welch, as a model with a variance for each group. */
%macro welch_t();
  proc mixed data=comparison(where=(product in ('R', 'T')));
    class product;
    model y = product / ddfm=satterth;
    repeated / group=product;
    estimate 'T - R' product -1 1;
    ods output Estimates=estimate(keep=estimate stderr df rename=(estimate=effect stderr=se));
  run;
%mend;
