# Limits that widen with swR above the switch, up to a cap.
expanding_limits <- function(swr, k, switch_cv, cap_cv = Inf, cap = Inf, unscaled) {
  sd_of <- function(cv) sqrt(log(1 + cv^2))
  widened <- min(exp(k * min(swr, sd_of(cap_cv))), cap)
  upper <- if (swr <= sd_of(switch_cv)) unscaled else widened
  c(1 / upper, upper)
}
