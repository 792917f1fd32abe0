# Limits whose logs are in proportion to swR.
proportional_limits <- function(swr, k = log(limit) / at_swr, limit, at_swr) {
  exp(c(-k, k) * swr)
}
