/* Makes COMPARISON: one metric, with its log Y. PRODUCT is R, T, or X and the label of any
   other treatment. N_R and N_T count the values of each subject. */
%macro select_values(from=, metric=, test=, reference=, where=1);
  data chosen;
    set &from;
    if metric = "&metric" and analysed > 0 and &where;
    y = log(analysed);
    length product previous $ 201;
    if treatment = "&reference" then product = 'R';
    else if treatment = "&test" then product = 'T';
    else product = cats('X', treatment);
    planned_r = 0;
    planned_t = 0;
    do i = 1 to countw(plan, '|');
      planned_r = planned_r + (scan(plan, i, '|') = "&reference");
      planned_t = planned_t + (scan(plan, i, '|') = "&test");
    end;
    if period = 1 then previous = "&reference";
    else previous = scan(plan, period - 1, '|');
  run;
  proc sql;
    create table comparison as
    select *, sum(product = 'R') as n_r, sum(product = 'T') as n_t
    from chosen group by subject;
  quit;
%mend;

/* Empties what an estimator leaves, so that one that fails cannot show earlier figures. */
%macro reset();
  proc datasets library=work nolist nowarn;
    delete effects anova estimate covariances;
  quit;
  data variances;
    call missing(s2wr, dfr, s2wt, dft);
  run;
%mend;

%macro estimate_from_glm();
  data estimate;
    merge effects(keep=estimate stderr rename=(estimate=effect stderr=se))
          anova(keep=source df where=(source = 'Error'));
    drop source;
  run;
%mend;

/* The first statements of the step that applies a criterion. */
%macro interval(alpha=, variances=variances);
  merge estimate &variances;
  alpha = &alpha;
  swr = sqrt(s2wr);
  ratio = exp(effect);
  lower = exp(effect - tinv(1 - alpha, df) * se);
  upper = exp(effect + tinv(1 - alpha, df) * se);
  link limits;
%mend;
