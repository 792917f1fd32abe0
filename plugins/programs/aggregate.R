# The upper bound of a linearised criterion of FDA's guidance of 2001. `terms` has a row for
# each variance: its value, its df, its weight in the reference's variance, and its weight
# in all that stands beside the squared difference.
aggregate_bound <- function(case, terms, sigma0, epsilon, scaling) {
  theta <- (log(limits_of(case)[2])^2 + epsilon) / sigma0^2
  sd_reference <- sqrt(sum(terms$reference * terms$value))
  scaled <- switch(scaling, reference = TRUE, constant = FALSE,
                   mixed = sd_reference > sigma0, opposite = sd_reference <= sigma0)
  term <- terms$value * (terms$others - terms$reference * (1 + scaled * theta))
  quantile <- qchisq(ifelse(term > 0, case$alpha, 1 - case$alpha), terms$df)
  estimates <- c(case$estimate$effect^2, term)
  bounds <- c(max(abs(log(interval_of(case))))^2, term * terms$df / quantile)
  bound <- sum(estimates) + sqrt(sum((bounds - estimates)^2)) - (!scaled) * theta * sigma0^2
  list(met = bound <= 0, figures = c(sd_reference = sd_reference, bound = bound))
}
