# The chance that both one-sided tests reject. `room` is the true effect's distance from
# each limit, in standard errors, and `critical` has each test's critical value.
tost_power <- function(room, critical, df, method) {
  if (method == "shifted-t") return(max(sum(pt(room - critical, df)) - 1, 0))
  least <- if (method == "exact") 0 else -Inf # The noncentral t keeps negative parts.
  given <- function(s) {
    both <- pnorm(room[2] - critical[2] * s) - pnorm(critical[1] * s - room[1])
    pmax(both, least) * dchisq(df * s^2, df) * 2 * df * s
  }
  ends <- sqrt(qchisq(c(1e-12, 1 - 1e-12), df) / df)
  max(integrate(given, ends[1], ends[2], rel.tol = 1e-8)$value, 0)
}

power_of_stage_1 <- function(first, alpha, scheme) {
  room <- c(1, -1) * (log(scheme$gmr) - first$log_limits) / first$estimate$se
  if (any(room <= 0)) not_evaluable("the planned ratio is not inside the limits")
  df <- first$estimate$df
  tost_power(room, rep(qt(1 - alpha, df), 2), df, scheme$power_method)
}

# The smallest stage 2 that reaches the target. The size that is searched for is even, and
# includes the `counted` subjects of stage 1. `alphas` are those of the two tests.
needed_in_stage_2 <- function(first, scheme, effect, alphas, target, counted, df_lost) {
  if (scheme$size_for == "observed-ratio") effect <- first$estimate$effect
  room <- c(1, -1) * (effect - first$log_limits) / (first$sd * sqrt(first$factor))
  suffices <- function(n) {
    critical <- qt(pmin(pmax(alphas, 1e-190), 1 - 1e-16), n - df_lost, lower.tail = FALSE)
    all(room > 0) &&
      tost_power(room * sqrt(n), critical, n - df_lost, scheme$power_method) >= target
  }
  too_few <- max((counted + scheme$min_n2) %/% 2 * 2, 4) - 2
  largest <- min(scheme$max_n, min(scheme$stop_above, 1e5) + 1)
  enough <- max((largest - first$n + counted + 1) %/% 2 * 2, too_few + 2)
  while (enough - too_few > 2) {
    n <- (too_few + enough) %/% 4 * 2
    if (suffices(n)) enough <- n else too_few <- n
  }
  enough - counted
}

# The steps after stage 1 was judged: the stop for power or for futility, and the caps.
decide <- function(first, scheme, look, needed) {
  e <- first$estimate
  margin <- switch(scheme$futility, none = Inf, ratio = 0, interval = qt(0.95, e$df) * e$se)
  futile <- abs(e$effect) > margin - log(min(scheme$futility_limit, 1))
  look$decision <- if (first$passes(look$alpha)) "pass" else "fail"
  if (look$decision == "pass" || look$power >= scheme$power || futile) return(look)
  n2 <- max(min(needed(), scheme$max_n - first$n), scheme$min_n2)
  n2 <- if (n2 > 0) max(n2, 2) else 0
  if (first$n + n2 > min(scheme$stop_above, 1e5)) return(look)
  if (n2 > 0) return(modifyList(look, list(decision = "continue", n2 = n2)))
  look$alpha <- look$final_alpha
  replace(look, "decision", if (first$passes(look$alpha)) "pass" else "fail")
}
