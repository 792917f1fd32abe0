# Fixed limits.
fixed_limits <- function(swr, lower, upper = Inf, one_sided) c(lower, upper)
