# The rows and the columns of a crossover's model. Sequences and periods lie within blocks.
crossover_data <- function(comparison, group, stage, subjects = "all", treatments = "pair") {
  data <- if (treatments == "all") comparison$data else pair_of(comparison)
  if (subjects == "with-both") data <- data[data$subject %in% evaluable(comparison), ]
  data <- with_blocks(data, group, stage)
  data$sequence <- paste(data$block, data$sequence)
  data$period <- paste(data$block, data$period)
  data
}

# The all-fixed model of a crossover.
crossover_model <- function(data, more = NULL) {
  linear_model(data, c("sequence", "subject", "period", "other", more, "is_test"))
}
#%if repeats

# The within-subject variance of each product, from a model of its values alone.
own_variances <- function(comparison, group, stage) {
  data <- crossover_data(comparison, group, stage)
  of <- function(label) {
    own <- data[data$treatment == label, ]
    own <- own[own$subject %in% own$subject[duplicated(own$subject)], ]
    fit <- if (nrow(own) > 0) linear_model(own, c("sequence", "subject", "period"))
    if (!is.null(fit) && fit$df.residual > 0) {
      list(value = sigma(fit)^2, df = fit$df.residual, n = length(unique(own$subject)))
    }
  }
  list(within_reference = of(comparison$reference), within_test = of(comparison$test))
}
#%end
