# Period 1 alone, as parallel groups.
first_period <- function(comparison) {
  data <- pair_of(comparison)
  parallel_groups(data[data$period == 1, ])
}
