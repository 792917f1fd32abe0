# The ratio lies within its own limits, or else within those of the rule.
ratio_within <- function(case, lower = NULL, upper = Inf, decimals = NULL) {
  limits <- if (is.null(lower)) limits_of(case) else c(lower, upper)
  ratio <- rounded(exp(case$estimate$effect), decimals)
  list(met = ratio >= limits[1] && ratio <= limits[2])
}
