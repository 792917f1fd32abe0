# Welch's t: a variance for each group, and Satterthwaite's df.
welch_t <- function(comparison) {
  data <- pair_of(comparison)
  estimate <- parallel_groups(data)
  if (min(table(data$is_test)) < 2) not_evaluable("a group has only one subject")
  welch <- t.test(y ~ is_test, data, var.equal = FALSE)
  modifyList(estimate, list(se = welch$stderr, df = unname(welch$parameter)))
}
