/* The upper confidence limit of swT/swR is at most the maximum. */
%macro sd_ratio(maximum=);
  sd_ratio = sqrt(s2wt / s2wr);
  sd_ratio_upper = sd_ratio / sqrt(finv(alpha, dft, dfr));
  if not missing(sd_ratio_upper) then met = (sd_ratio_upper <= &maximum);
%mend;
