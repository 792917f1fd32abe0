# FDA's mixed model: a random effect of each treatment in each subject (FA0(2)), a residual
# variance for each treatment, and Satterthwaite's df. nlme has no such df, and cannot reach
# a correlation of 1. So the restricted likelihood is written out here.
fda_mixed <- function(comparison, group, stage, subjects) {
  data <- crossover_data(comparison, group, stage, subjects)
  unit <- sqrt(effect_of_test(crossover_model(data))$residual)
  data$y <- (data$y - mean(data$y)) / unit # This keeps the parameters near 1.
  repeats <- colSums(table(data$subject, data$is_test) > 1) # For R, and for T.
  reml <- restricted_likelihood(data, repeats > 0)
  deviance <- function(theta) tryCatch(reml(theta)$deviance, error = function(e) Inf)

  # The likelihood may have several maxima. Each start shares out the variance differently.
  starts <- list(c(1, 0.9, 0.4, 0.6, 0.6), c(1, -0.8, 0.5, 0.3, 0.3),
                 c(0.4, 0.3, 0.9, 0.9, 0.3), c(0.9, 0.3, 0.3, 0.3, 0.9))
  fits <- lapply(starts, function(start) {
    nlminb(start[c(TRUE, TRUE, TRUE, repeats > 0)] * sd(data$y), deviance)
  })
  theta <- fits[[which.min(vapply(fits, `[[`, 0, "objective"))]]$par
  slope <- function(f) {
    apply(diag(1e-5, length(theta)), 1, function(h) f(theta + h) - f(theta - h)) / 2e-5
  }
  for (step in 1:2) { # Newton's method refines the maximum. Flat directions are left out.
    e <- eigen(optimHess(theta, deviance, control = list(ndeps = 0 * theta + 2e-4)), TRUE)
    spread <- 2 * e$vectors %*% (ifelse(e$values > 1e-4, 1 / e$values, 0) * t(e$vectors))
    theta <- theta - drop(spread %*% slope(deviance)) / 2
  }
  if (!isTRUE(max(abs(slope(deviance))) < 0.01)) stop("the mixed model did not converge")

  satterthwaite <- function(variance) {
    gradient <- slope(variance)
    df <- 2 * variance(theta)^2 / drop(gradient %*% spread %*% gradient)
    list(value = variance(theta) * unit^2, df = df)
  }
  within <- function(i) {
    if (repeats[[i]] == 0) return(NULL)
    c(satterthwaite(function(at) at[3 + sum(repeats[1:i] > 0)]^2), n = repeats[[i]])
  }
  of_effect <- satterthwaite(function(at) reml(at)$variance)
  list(
    effect = reml(theta)$effect * unit, se = sqrt(of_effect$value), df = of_effect$df,
    n = length(unique(data$subject)), within_reference = within(1), within_test = within(2)
  )
}

# Returns the fit as a function of theta: the Cholesky factor of the subjects' effects, and
# then the residual SD of each treatment that is repeated.
restricted_likelihood <- function(data, repeated) {
  x <- fixed_effects(data)
  last <- ncol(x)
  rows <- split(seq_len(nrow(data)), data$subject)
  pattern <- vapply(rows, function(i) toString(c(data$sequence[i], data$period[i])), "")
  alike <- lapply(split(rows, pattern), function(own) {
    y <- matrix(data$y[unlist(own)], ncol = length(own))
    list(n = ncol(y), sums = rowSums(y), squares = tcrossprod(y),
         x = x[own[[1]], , drop = FALSE], product = data$is_test[own[[1]]] + 1)
  })
  function(theta) {
    g <- tcrossprod(matrix(c(theta[1:2], 0, theta[3]), 2))
    residual <- replace(c(0, 0), repeated, theta[-(1:3)]^2 + 1e-6)
    xx <- xy <- total <- 0
    for (s in alike) {
      root <- chol(g[s$product, s$product] + diag(residual[s$product], length(s$product)))
      inverse <- chol2inv(root)
      weighted <- crossprod(s$x, inverse)
      xx <- xx + s$n * weighted %*% s$x
      xy <- xy + weighted %*% s$sums
      total <- total + 2 * s$n * sum(log(diag(root))) + sum(inverse * s$squares)
    }
    root <- chol(xx)
    covariance <- chol2inv(root)
    beta <- covariance %*% xy
    list(deviance = total + 2 * sum(log(diag(root))) - sum(beta * xy),
         effect = beta[last], variance = covariance[last, last])
  }
}
