# ANOVA with sequence, subject, period and treatment fixed.
anova_fixed <- function(comparison, group, stage, subjects, treatments) {
  data <- crossover_data(comparison, group, stage, subjects, treatments)
  estimate <- effect_of_test(crossover_model(data))
  estimate$n <- sum(table(data$subject) > 1)
#%if repeats
  estimate <- c(estimate, own_variances(comparison, group, stage))
#%end
  estimate
}
