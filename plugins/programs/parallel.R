# Compares parallel groups, with one residual variance.
parallel_groups <- function(data, covariates = NULL) {
  estimate <- effect_of_test(linear_model(data, c(covariates, "other", "is_test")))
  c(estimate, n = nrow(data))
}
