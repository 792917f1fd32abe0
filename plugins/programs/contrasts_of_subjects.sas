/* Mean T - mean R of each subject who completed, fitted on sequence. The effect is the mean
   of the means of the sequences. Every group must have every sequence. */
%macro contrasts_of_subjects(group=, stage=, subjects=);
  %model_data(group=&group, stage=&stage, subjects=complete)
  proc sql;
    create table contrasts as
    select block, sequence, subject,
           sum(y * ((product = 'T') / n_t - (product = 'R') / n_r)) as contrast
    from model where n_t > 0 and n_r > 0 group by block, sequence, subject;
    create table cells as
    select count(*) as n, mean(contrast) as centre, css(contrast) as squares
    from contrasts group by block, sequence;
    create table estimate as
    select mean(centre) as effect, sum(n - 1) as df,
           sqrt(sum(squares) / sum(n - 1) * sum(1 / n)) / count(*) as se
    from cells;
  quit;
  %repeat_variances(group=&group, stage=&stage, subjects=&subjects)
%mend;
