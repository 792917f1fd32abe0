#
# Repeats the analysis in R, without the engine. Run it with:  Rscript repeat.r
#
# It starts from the study's data: periods.csv, and samples.csv if there are concentrations.
# The files engine-*.csv hold the engine's results, which are only printed beside R's.
# The exit status is 0 if all agrees, 1 if anything differs, and 2 if R has no verdict.
#
# Read the plan first. `analyse` follows it: the NCA, the checks, and `judge` for each metric.
# Taken as given: how the data were read, which metrics are analysed, and the exclusions that
# the study file or the ruleset names. Not repeated: warnings, and doubts about the data.
