# 125%, rising evenly to the widest limit between two CVs.
atlantis_ramp <- function(swr, from_cv, to_cv, widest) {
  upper <- approx(sqrt(log(1 + c(from_cv, to_cv)^2)), c(1.25, widest), swr, rule = 2)$y
  c(1 / upper, upper)
}
