# A lower alpha in a small study.
atlantis_small_study <- function(context, level, below, factor) {
  if (length(evaluable(context)) < below) level * factor else level
}
