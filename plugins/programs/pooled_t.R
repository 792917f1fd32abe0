# Student's t with a pooled variance.
pooled_t <- function(comparison, treatments, group) {
  if (treatments == "all") parallel_groups(comparison$data) else ancova(comparison, group)
}
