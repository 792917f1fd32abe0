# REML with sequence, period and treatment fixed, and the subject random.
random_subject <- function(comparison, group, stage, subjects, treatments, df) {
  data <- crossover_data(comparison, group, stage, subjects, treatments)
  containment <- effect_of_test(crossover_model(data))$df
  data$x <- x <- fixed_effects(data)
  last <- ncol(x)
  if (df == "satterthwaite") {
    fit <- lmerTest::lmer(y ~ 0 + x + (1 | subject), data, control = lme4::lmerControl(
      optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore"
    ))
    row <- coef(summary(fit))[last, ]
    estimate <- list(effect = row[["Estimate"]], se = row[["Std. Error"]], df = row[["df"]])
  } else {
    fit <- nlme::lme(y ~ 0 + x, random = ~ 1 | subject, data = data)
    estimate <- list(
      effect = nlme::fixef(fit)[[last]], se = sqrt(vcov(fit)[last, last]), df = containment
    )
  }
  if (df == "kenward-roger") {
    between <- as.numeric(nlme::getVarCov(fit))
    estimate[c("se", "df")] <- kenward_roger(x, data$subject, between, sigma(fit)^2)
  }
  estimate$residual <- sigma(fit)^2
#%if repeats
  estimate <- c(estimate, own_variances(comparison, group, stage))
#%end
  c(estimate, n = length(unique(data$subject)))
}

# The SE and df of the last coefficient, after Kenward and Roger (1997, Biometrics 53: 983).
# The names p, q, phi and w are theirs.
kenward_roger <- function(x, subject, between, within) {
  parts <- lapply(split(seq_along(subject), subject), function(rows) {
    n <- length(rows)
    inverse <- solve(between + within * diag(n))
    slopes <- list(inverse %*% matrix(1, n, n), inverse)
    list(x = x[rows, , drop = FALSE], inverse = inverse, slopes = slopes)
  })
  total <- function(f) Reduce(`+`, lapply(parts, f))
  form <- function(middle) total(function(s) t(s$x) %*% middle(s) %*% s$inverse %*% s$x)
  phi <- solve(form(function(s) diag(nrow(s$x))))
  p <- lapply(1:2, function(i) form(function(s) s$slopes[[i]]))
  last <- phi[, ncol(x)]
  information <- bias <- matrix(0, 2, 2)
  for (i in 1:2) for (j in 1:2) {
    both <- function(s) s$slopes[[i]] %*% s$slopes[[j]]
    q <- form(both)
    pp <- p[[i]] %*% phi %*% p[[j]]
    information[i, j] <- total(function(s) sum(diag(both(s)))) - sum(phi * (2 * q - pp))
    bias[i, j] <- last %*% (q - pp) %*% last
  }
  w <- 2 * solve(information)
  variance <- last[[ncol(x)]]
  slope <- vapply(p, function(each) drop(last %*% each %*% last), 0)
  list(sqrt(variance + 2 * sum(w * bias)), 2 * variance^2 / drop(slope %*% w %*% slope))
}
