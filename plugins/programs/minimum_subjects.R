# Blocks the verdict if too few subjects are evaluable, or enter a deciding estimate.
minimum_subjects <- function(study, minimum, per_arm) {
  counts <- lapply(Filter(function(result) result$required, study$results), function(result) {
    comparison <- result$comparison
    by_arm <- table(factor(pair_of(comparison)$is_test, 0:1))
    c(length(evaluable(comparison)), result$subjects_in_estimates,
      if (per_arm && is_parallel(comparison)) by_arm)
  })
  if (any(unlist(counts) < minimum) && verdict_of(study$results) != "continue") {
    list(block = paste("fewer than", minimum, "subjects"))
  }
}
