/* The upper end of the interval is at most so many times its lower end. */
%macro atlantis_narrow(most=);
  fold = upper / lower;
  met = (fold <= &most);
%mend;
