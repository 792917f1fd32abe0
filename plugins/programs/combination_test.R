# The inverse-normal combination test. With a second weight, the larger score is taken.
combination_test <- function(first, weight, second_weight = NULL, size_by, ...) {
  scheme <- list(...)
  w <- c(weight, second_weight)
  # One stage's normal score against a limit. `side` is 1 for the lower, -1 for the upper.
  score <- function(e, limit, side) {
    t <- side * (e$effect - limit) / e$se
    -sign(t) * qnorm(pt(-abs(t), e$df, log.p = TRUE), log.p = TRUE)
  }
  still_needed <- function(z1, z) vapply(z1, function(x) min((z - sqrt(w) * x) / sqrt(1 - w)), 0)
  overall_level <- function(z) {
    later <- function(z1) dnorm(z1) * pnorm(-still_needed(z1, z))
    pnorm(-z) + integrate(later, -9, z, rel.tol = 1e-10)$value
  }
  critical <- uniroot(function(z) overall_level(z) - first$level, c(0, 6), tol = 1e-12)$root
  alpha <- pnorm(-critical)
  power <- power_of_stage_1(first, alpha, scheme)

  # The repeated confidence interval ends where the combined score is the critical value.
  final <- function(second, pooled) {
    end <- function(side) {
      excess <- function(at) still_needed(score(first$estimate, at, side), critical) -
        score(second, at, side)
      uniroot(excess, pooled$effect + c(-20, 20), tol = 1e-12)$root
    }
    modifyList(pooled, list(df = NULL, interval = function(alpha) exp(c(end(1), end(-1)))))
  }
  look <- list(alpha = alpha, power = power, final_alpha = alpha, estimate_of_both = final)
  decide(first, scheme, look, function() {
    planned <- log(scheme$gmr)
    if (size_by == "total") {
      return(needed_in_stage_2(first, scheme, planned, c(alpha, alpha), scheme$power, first$n, 2))
    }
    alphas <- pnorm(-still_needed(score(first$estimate, first$log_limits, c(1, -1)), critical))
    target <- scheme$power
    if (size_by == "conditional-power") target <- 1 - (1 - target) / (1 - power)
    toward <- if (first$estimate$effect < 0) -1 else 1
    needed_in_stage_2(first, scheme, toward * abs(planned), alphas, target, 0, 2)
  })
}
