# The confidence interval lies within the limits.
interval_within <- function(case, decimals = NULL, strict) {
  ends <- rounded(interval_of(case), decimals)
  room <- c(ends[1] - limits_of(case)[1], limits_of(case)[2] - ends[2])
  list(met = if (strict) all(room > 0) else all(room >= 0))
}
