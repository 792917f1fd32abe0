# Population bioequivalence, from the total variances of those who completed.
population_criterion <- function(case, sigma0, epsilon, scaling) {
  data <- case$estimate$completers
  if (is.null(data)) not_covered("this criterion without contrasts")
  test <- total_variance(data[data$treatment == case$comparison$test, ])
  reference <- total_variance(data[data$treatment == case$comparison$reference, ])
  terms <- rbind(
    cbind(test, reference = 0, others = test$weight),
    cbind(reference, reference = reference$weight, others = 0)
  )
  aggregate_bound(case, terms, sigma0, epsilon, scaling)
}

# With k doses, the total variance is that of the subjects' means plus (k - 1)/k of that
# within them. Where sequences differ in k, each k has the weight of its df.
total_variance <- function(data) {
  data$cell <- paste(data$block, data$sequence)
  data$y <- data$y - ave(data$y, paste(data$cell, data$period))
  data$mean <- ave(data$y, data$subject)
  data$k <- ave(data$y, data$subject, FUN = length)
  df_of <- function(rows) length(unique(rows$subject)) - length(unique(rows$cell))
  if (df_of(data) == 0) not_evaluable("too few subjects completed")
  terms <- do.call(rbind, lapply(split(data, data$k), function(own) {
    k <- own$k[1]
    df <- df_of(own) * c(1, k - 1)
    data.frame(value = c(sum(own$mean^2) / k, sum((own$y - own$mean)^2)) / df, df = df,
               weight = df[1] / df_of(data) * c(1, (k - 1) / k))
  }))
  terms[terms$df > 0, ]
}
