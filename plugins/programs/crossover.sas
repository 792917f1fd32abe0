#%if repeats
/* The within-subject variance of each product, from a model of its values alone. */
%macro own_variances(group=, stage=, subjects=all);
  %model_data(group=&group, stage=&stage, subjects=&subjects)
  %local i p rows;
  %do i = 1 %to 2;
    %let p = %scan(r t, &i);
    data own;
      set model;
      if product = upcase("&p") and n_&p > 1;
    run;
    data anova;
      length source $ 20;
      call missing(source, ms, df);
      stop;
    run;
    proc sql noprint;
      select count(*) into :rows from own;
    quit;
    %if &rows > 0 %then %do;
      proc glm data=own;
        class block sequence subject period;
        model y = block sequence(block) subject(block sequence) period(block);
        ods output OverallANOVA=anova;
      quit;
    %end;
    data within_&p;
      set anova(where=(source = 'Error'));
      s2w&p = ms;
      df&p = df;
      keep s2w&p df&p;
    run;
  %end;
  data variances;
    merge within_r within_t;
  run;
%mend;
#%end
