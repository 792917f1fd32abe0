# Individual bioequivalence. The contrasts' variance is sD^2 + (swT^2 + swR^2)/2.
individual_criterion <- function(case, sigma0, epsilon, scaling) {
  e <- case$estimate
  if (is.null(e$variance_of_contrasts)) not_covered("this criterion without contrasts")
  pair <- c(case$comparison$test, case$comparison$reference)
  doses <- sapply(case$comparison$sequences, function(plan) table(factor(plan, pair)))
  if (any(doses != 2) || is.null(e$within_test) || is.null(e$within_reference)) {
    not_evaluable("the criterion needs each treatment twice in every sequence")
  }
  terms <- data.frame(
    value = c(e$variance_of_contrasts, e$within_test$value, e$within_reference$value),
    df = c(e$df, e$within_test$df, e$within_reference$df),
    reference = c(0, 0, 1), others = c(1, 0.5, -0.5)
  )
  aggregate_bound(case, terms, sigma0, epsilon, scaling)
}
