/* Makes MODEL from COMPARISON. BLOCK joins the group and the stage, where the model has
   terms for them. In a study without groups or stages, these columns are empty. */
%macro model_data(group=0, stage=0, subjects=all, treatments=pair);
  data model;
    set comparison;
    length block $ 400;
    block = 'all';
    %if "&group" ne "0" %then %do; block = catx(' ', block, group); %end;
    %if "&stage" ne "0" %then %do; block = catx(' ', block, stage); %end;
    %if "&treatments" = "pair" %then %do; if product in ('R', 'T'); %end;
    %if "&subjects" = "with-both" %then %do; if n_r > 0 and n_t > 0; %end;
    %if "&subjects" = "complete" %then %do; if n_r = planned_r and n_t = planned_t; %end;
  run;
%mend;
