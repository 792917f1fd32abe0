# The all-fixed ANOVA, with a term for the treatment that was planned for the period before.
carry_over <- function(comparison, group, stage) {
  data <- comparison$data
  before <- function(sequence, period) {
    c(comparison$reference, comparison$sequences[[sequence]])[period]
  }
  comparison$data$previous <- unname(mapply(before, data$sequence, data$period))
  data <- crossover_data(comparison, group, stage, treatments = "all")
  estimate <- effect_of_test(crossover_model(data, "previous"))
  estimate$n <- sum(table(data$subject) > 1)
#%if repeats
  estimate <- c(estimate, own_variances(comparison, group, stage))
#%end
  estimate
}
