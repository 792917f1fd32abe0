# Blocks the verdict if a subject lacks over a share of the samples of the periods attended.
missing_samples <- function(study, share) {
  periods <- study$periods
  if (!is.null(study$samples)) periods[c("n_planned", "n_missing")] <- count_samples(study)
  attended <- periods$excluded != "all" & periods$n_missing < periods$n_planned
  excess <- ifelse(attended %in% TRUE, periods$n_missing - share * periods$n_planned, 0)
  if (any(tapply(excess, periods$subject, sum) > 1e-9)) {
    list(block = paste0("a subject lacks over ", 100 * share, "% of the samples"))
  }
}

# A profile's planned samples are its rows, or as many as most of its treatment's have.
count_samples <- function(study) {
  rows <- vapply(study$samples, nrow, 0)
  usual <- ave(seq_along(rows), study$periods$treatment, FUN = function(own) {
    times <- lapply(study$samples[own], function(s) ifelse(is.na(s$nominal), s$time, s$nominal))
    max(quantile(rows[own], 0.5, type = 1), sum(table(unlist(times)) > length(own) / 2))
  })
  measured <- vapply(study$samples, function(s) sum(s$blq == 1 | !is.na(s$concentration)), 0)
  list(pmax(rows, usual), pmax(rows, usual) - measured)
}
