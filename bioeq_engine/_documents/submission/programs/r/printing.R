# Only from here on are the engine's results read, and only to be printed.

# Prints figures beside the engine's. They agree within half a unit of the last decimal shown.
show_result <- function(result, engine) {
  engine <- engine[engine$test == result$test & engine$metric == result$metric, ]
  name <- names(result$figures)
  ours <- as.numeric(engine$value[match(name, engine$figure)])
  decimals <- ifelse(grepl("^subjects$|^n2 |: met$", name), 0, 5)
  decimals[grepl("(%|^df)$", name)] <- 2
  written <- function(x) {
    text <- ifelse(is.na(x), "-", sprintf("%.*f", decimals, x))
    ifelse(endsWith(as.character(name), ": met") & !is.na(x), ifelse(x == 1, "yes", "no"), text)
  }
  verdict <- engine$value[engine$figure == "verdict"]
  same <- c(result$figures == ours | abs(result$figures - ours) < 0.5 / 10^decimals,
            if (result$verdict == NO_VERDICT) NA else result$verdict == verdict)
  cat("\n", result$metric, " of ", result$test, if (!result$required) " (does not decide)", "\n",
      sep = "")
  show_rows(c("", name, "verdict"), c("R", written(result$figures), result$verdict),
            c("engine", written(ours), verdict), c(NA, same))
  if (!is.null(result$why)) cat("  Why:", result$why, "\n")
  same
}

show_rows <- function(name, by_r, by_engine, same) {
  mark <- ifelse(same %in% FALSE, "  DIFFERS", "")
  cat(sprintf("  %-36s %13s %13s%s\n", name, by_r, by_engine, mark), sep = "")
}

# Compares each profile's metrics with the engine's.
show_nca <- function(study) {
  engine <- read_table(study$engine_file, c(
    "metric", "subject", "sequence", "treatment", "group", "stage", "plan", study$factors
  ))
  cat("\nNCA: the profiles whose value is the engine's, to 7 digits\n")
  vapply(intersect(names(study$formulas), engine$metric), function(metric) {
    x <- study$periods[[metric]]
    ours <- engine$derived[engine$metric == metric]
    same <- (is.na(x) & is.na(ours)) | (abs(x - ours) <= 1e-7 * abs(ours)) %in% TRUE
    show_rows(metric, sum(same), paste("of", length(same)), all(same))
    all(same)
  }, NA)
}

# Returns the exit status: 0 if all agrees, 1 if anything differs, 2 if there is no verdict.
main <- function() {
  cat(TITLE, R.version.string, sep = "\n")
  same <- verdicts <- NULL
  for (number in seq_along(parts)) {
#%if parts
    cat("\n== Part ", number, ": ", parts[[number]]$name, "\n", sep = "")
#%end
    study <- analyse(parts[[number]])
    engine <- read_table("engine-results.csv", c("test", "metric", "figure", "value"))
#%if nca
    same <- c(same, show_nca(study))
#%end
    same <- c(same, unlist(lapply(study$results, show_result, engine[engine$part == number, ])))
    cat(sprintf("\nA check blocks the verdict: %s.\n", study$blocks),
        sprintf("\nRequired, but not analysed: %s.\n", study$required_but_absent),
        sprintf("\nNo verdict; %s.\n", study$gaps), sep = "")
    verdicts <- c(verdicts, study$verdict)
  }
  verdict <- worst(verdicts)
  ours <- engine$value[engine$part == 0]
  same <- c(same, if (verdict != NO_VERDICT) verdict == ours)
  cat("\nThe study\n")
  show_rows("verdict", verdict, ours, verdict %in% c(NO_VERDICT, ours))
  cat("\n", sum(same, na.rm = TRUE), " of ", sum(!is.na(same)), " comparisons agree.\n", sep = "")
  if (any(same %in% FALSE)) 1 else if (verdict == NO_VERDICT) 2 else 0
}

# Rscript finds the data beside this file. After source(), they are in the working directory.
by_rscript <- sys.nframe() == 0 && !interactive()
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
FOLDER <- if (by_rscript && length(script) == 1) dirname(gsub("~\\+~", " ", script)) else "."
status <- main()
if (by_rscript) quit(status = status)
