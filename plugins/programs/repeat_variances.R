# Keeps the subjects who have every planned value of these treatments, and those values.
completers <- function(data, sequences, labels) {
  data <- data[data$treatment %in% labels, ]
  planned <- vapply(sequences, function(plan) sum(plan %in% labels), 0)[data$sequence]
  data[ave(data$y, data$subject, FUN = length) == planned, ]
}

# The variance within subjects, after each sequence's own period effects.
# With two repeats, this is half the pooled variance of their difference.
variance_of_repeats <- function(data) {
  data <- data[data$subject %in% data$subject[duplicated(data$subject)], ]
  count <- function(...) length(unique(paste(...)))
  cell <- paste(data$block, data$sequence)
  df <- nrow(data) - count(data$subject) - count(cell, data$period) + count(cell)
  if (df == 0) return(NULL)
  rest <- data$y - ave(data$y, data$subject)
  rest <- rest - ave(rest, paste(cell, data$period))
  list(value = sum(rest^2) / df, df = df, n = count(data$subject))
}

# The within-subject variance of each product, from the differences of its repeats.
repeat_variances <- function(comparison, group, stage, subjects) {
  data <- with_blocks(pair_of(comparison), group, stage)
  pair <- c(comparison$test, comparison$reference)
  if (subjects == "complete") data <- completers(data, comparison$sequences, pair)
  of <- function(label) variance_of_repeats(completers(data, comparison$sequences, label))
  list(within_reference = of(comparison$reference), within_test = of(comparison$test))
}
