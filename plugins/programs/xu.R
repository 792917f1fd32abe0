# Xu's methods E and F: methods B and C with one of two sets of constants.
xu <- function(first, method, cv_range, largest_low_n1, low, high, ...) {
  if (cv_range == "by-n1") cv_range <- if (first$enrolled <= largest_low_n1) "low" else "high"
  do.call(potvin, c(list(first, method), if (cv_range == "low") low else high))
}
