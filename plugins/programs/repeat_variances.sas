/* The within-subject variance of each product, after period effects within each sequence.
   With two repeats, this is half the pooled variance of their difference. */
%macro repeat_variances(group=, stage=, subjects=);
  %model_data(group=&group, stage=&stage, subjects=&subjects)
  %local i p;
  %do i = 1 %to 2;
    %let p = %scan(r t, &i);
    proc sql;
      create table own as
      select *, y - mean(y) as rest from model
      where product = upcase("&p") and n_&p = planned_&p and planned_&p > 1
      group by subject;
      create table cells as
      select css(rest) as squares, (count(*) - 1) * (1 - 1 / max(planned_&p)) as df
      from own group by block, sequence, period;
      create table within_&p as
      select sum(squares) / sum(df) as s2w&p, round(sum(df)) as df&p from cells;
    quit;
  %end;
  data variances;
    merge within_r within_t;
  run;
%mend;
