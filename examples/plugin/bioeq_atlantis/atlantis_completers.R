# The all-fixed ANOVA of the subjects who completed every period.
atlantis_completers <- function(comparison) {
  data <- comparison$data
  periods <- length(comparison$sequences[[1]])
  comparison$data <- data[ave(data$y, data$subject, FUN = length) == periods, ]
  anova_fixed(comparison, group = FALSE, stage = FALSE, subjects = "all", treatments = "pair")
}
