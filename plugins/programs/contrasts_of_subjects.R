# Each completer's mean T - mean R, fitted on sequence. The effect is the mean of the
# sequences' means.
contrasts_of_subjects <- function(comparison, group, stage, subjects) {
  pair <- c(comparison$test, comparison$reference)
  plans <- Filter(function(plan) all(pair %in% plan), comparison$sequences)
  weights <- do.call(rbind, lapply(plans, function(plan) {
    (plan == pair[1]) / sum(plan == pair[1]) - (plan == pair[2]) / sum(plan == pair[2])
  }))
  complete <- completers(with_blocks(comparison$data, group, stage), comparison$sequences, pair)
  data <- complete[complete$sequence %in% names(plans), ]
  for (block in unique(data$block)) {
    own <- weights[unique(data$sequence[data$block == block]), , drop = FALSE]
    if (max(abs(qr.resid(qr(own), rep(1, nrow(own))))) < 1e-8) {
      data <- data[data$block != block, ] # It cannot tell T - R from its period effects.
    } else if (max(abs(colSums(own))) > 1e-8) {
      not_evaluable("period effects do not cancel in the contrasts")
    }
  }
  if (nrow(data) == 0) not_evaluable("the contrasts cannot tell T - R from period effects")
  weight <- weights[cbind(match(data$sequence, names(plans)), data$period)]
  contrast <- tapply(weight * data$y, data$subject, sum)
  cell <- tapply(paste(data$block, data$sequence), data$subject, unique)
  sizes <- table(cell)
  df <- length(contrast) - length(sizes)
  if (df == 0) not_evaluable("no degrees of freedom are left")
  variance <- sum((contrast - ave(contrast, cell))^2) / df
  estimate <- list(
    effect = mean(tapply(contrast, cell, mean)),
    se = sqrt(variance * sum(1 / sizes)) / length(sizes),
    df = df, n = length(contrast), variance_of_contrasts = variance, completers = complete
  )
  c(estimate, repeat_variances(comparison, group, stage, subjects))
}
