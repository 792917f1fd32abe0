# Howe's upper confidence bound for (log ratio)^2 - (log limit at swR)^2 is at most 0.
howe_bound <- function(case, subtract_se2, correct_bias, small_sample_bias) {
  estimate <- case$estimate
  swr <- swr_of(estimate)
  df <- estimate$within_reference$df
  squared_limit <- function(sd) log(case$limits(sd)[if (estimate$effect < 0) 1 else 2])^2
  x <- estimate$effect^2 - if (subtract_se2) estimate$se^2 else 0
  x_bound <- max(abs(log(interval_of(case))))^2
  y <- squared_limit(swr)
  y_bound <- squared_limit(swr * sqrt(df / qchisq(1 - case$alpha, df)))
  if (correct_bias) {
    near <- vapply(swr + c(-1e-4, 1e-4), squared_limit, 0)
    bias <- swr * (swr * (sum(near) - 2 * y) / 1e-8 - diff(near) / 2e-4) / (4 * df)
    y <- y - bias * if (small_sample_bias) 1 - 2 / df else 1
  }
  bound <- x - y + sqrt((x_bound - x)^2 + (y_bound - y)^2)
  list(met = bound <= 0, figures = c(swr = swr, bound = bound))
}
