# The upper confidence limit of swT/swR is at most the maximum.
sd_ratio <- function(case, maximum) {
  test <- case$estimate$within_test
  if (is.null(test)) not_evaluable("too few subjects have two test values")
  ratio <- sqrt(test$value) / swr_of(case$estimate)
  upper <- ratio / sqrt(qf(case$alpha, test$df, case$estimate$within_reference$df))
  list(met = upper <= maximum, figures = c(sd_ratio = ratio, sd_ratio_upper = upper))
}
