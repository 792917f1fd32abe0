# Ends the work on a metric whose data do not support the method.
not_evaluable <- function(why) stop(errorCondition(why, class = "not_evaluable"))

# Ends the work on a metric whose method is not in this script.
not_covered <- function(what) stop("not covered: ", what, call. = FALSE)

pair_of <- function(comparison) comparison$data[comparison$data$other == "", ]
is_parallel <- function(comparison) all(lengths(lapply(comparison$sequences, unique)) == 1)

# The subjects with both treatments; in parallel groups, with either.
evaluable <- function(comparison) {
  data <- pair_of(comparison)
  if (is_parallel(comparison)) return(unique(data$subject))
  intersect(data$subject[data$is_test == 1], data$subject[data$is_test == 0])
}

# Least squares of the logs on those of the terms that vary.
linear_model <- function(data, terms) {
  if (nrow(data) == 0) not_evaluable("no values are left")
  varies <- vapply(data[terms], function(column) length(unique(column)) > 1, NA)
  lm(reformulate(c("1", terms[varies]), "y"), data)
}

# The log ratio of test to reference. `is_test` must be the model's last term.
effect_of_test <- function(fit) {
  if (is.na(coef(fit)["is_test"])) not_evaluable("the treatments cannot be compared")
  if (fit$df.residual == 0 || sigma(fit) < 1e-12) not_evaluable("no scatter is left")
  list(effect = coef(fit)[["is_test"]], se = sqrt(vcov(fit)["is_test", "is_test"]),
       df = fit$df.residual, residual = sigma(fit)^2)
}

swr_of <- function(estimate) {
  if (is.null(estimate$within_reference)) not_evaluable("swR cannot be estimated")
  sqrt(estimate$within_reference$value)
}

# R works out an argument only when it is used, so fixed limits need no swR.
limits_of <- function(case) case$limits(swr_of(case$estimate))

# The 100(1 - 2 alpha)% confidence interval of the ratio.
interval_of <- function(case) {
  e <- case$estimate
  if (!is.null(e$interval)) return(e$interval(case$alpha))
  exp(e$effect + c(-1, 1) * qt(1 - case$alpha, e$df) * e$se)
}

# Judges one metric of one test product. `note` keeps a figure for the printed table.
judge <- function(comparison, rule, note) {
#%if own_variances
  variances <- if (!is.null(rule$variances)) rule$variances(comparison)
  fit <- function(estimator) replace(estimator(comparison), names(variances), variances)
#%else
  fit <- function(estimator) estimator(comparison)
#%end
  branch <- rule$branches[[1]]
#%if switch
  if (length(rule$branches) > 1) {
#%if own_variances
    swr <- swr_of(if (is.null(variances)) rule$switch_on(comparison) else variances)
#%else
    swr <- swr_of(rule$switch_on(comparison))
#%end
    for (later in rule$branches[-1]) if (later$applies(swr)) branch <- later
  }
#%end
  estimate <- fit(branch$estimator)
  cv <- function(variance) if (!is.null(variance)) 100 * sqrt(exp(variance) - 1)
  note("ratio %" = 100 * exp(estimate$effect), df = estimate$df, "CV %" = cv(estimate$residual))
#%if repeats
  note("CVwR %" = cv(estimate$within_reference$value), "CVwT %" = cv(estimate$within_test$value))
#%end
  case <- list(comparison = comparison, estimate = estimate, limits = branch$limits)
  note(setNames(100 * limits_of(case), c("lower limit %", "upper limit %")))
  case$alpha <- rule$alpha(c(comparison, list(estimate = estimate)))
  note(alpha = case$alpha, setNames(100 * interval_of(case), c("lower %", "upper %")))

  met <- subjects <- NULL
  for (name in names(branch$criteria)) {
    criterion <- branch$criteria[[name]]
    own <- case
#%if own_methods
    if (!is.null(criterion$estimator)) own$estimate <- fit(criterion$estimator)
    if (!is.null(criterion$limits)) own$limits <- criterion$limits
#%end
    outcome <- criterion$judge(own)
    stopifnot(isTRUE(outcome$met) || isFALSE(outcome$met))
    figures <- c(outcome$figures, met = outcome$met)
    note(setNames(figures, paste0(name, ": ", names(figures))))
    met <- c(met, outcome$met)
    subjects <- c(subjects, own$estimate[["n"]])
  }
  list(verdict = if (branch$passes(met)) "pass" else "fail", estimate = estimate,
#%if repeats
       widened = !is.null(branch$applies) || any(limits_of(case) != case$limits(0)),
#%end
       subjects_in_estimates = subjects)
}

# The values of one metric that are not excluded, after any correction, with their logs `y`.
comparison_of <- function(study, planned) {
  data <- study$periods
  if (!planned$metric %in% names(data)) not_covered(paste("the metric", planned$metric))
  data$value <- data[[planned$metric]]
#%if corrections
  for (divisor in planned$divide_by) data$value <- data$value / data[[divisor]]
#%end
  reasons <- strsplit(data$excluded, "|", fixed = TRUE)
  excluded <- vapply(reasons, function(own) any(own %in% c("all", planned$metric)), NA)
  data <- data[!excluded & !is.na(data$value), ]
  if (any(data$value <= 0)) stop("a value has no logarithm")
  data$y <- log(data$value)
  data$is_test <- as.numeric(data$treatment == planned$test)
  data$other <- replace(data$treatment, data$treatment %in% c(planned$test, study$reference), "")
  shared <- c("reference", "sequences", "covariates", "test_products", "periods")
  c(list(data = data, test = planned$test), study[intersect(shared, names(study))])
}

# The result of one metric. After any other error than a refusal, it has no verdict.
result_of <- function(study, planned) {
  figures <- comparison <- NULL
  note <- function(...) figures <<- c(figures, ...)
  result <- tryCatch({
    comparison <- comparison_of(study, planned)
    note(subjects = length(evaluable(comparison)))
#%if stages
    (if (is.null(planned$rule$scheme)) judge else judge_stages)(comparison, planned$rule, note)
#%else
    judge(comparison, planned$rule, note)
#%end
  }, error = function(e) {
    refused <- inherits(e, "not_evaluable")
    list(verdict = if (refused) "not_evaluable" else NO_VERDICT, why = conditionMessage(e))
  })
  c(planned, result, list(figures = figures, comparison = comparison))
}

NO_VERDICT <- "not computed"

worst <- function(verdicts) {
  order <- c(NO_VERDICT, "fail", "not_evaluable", "continue", "incomplete", "pass")
  order[min(match(c(verdicts, "pass"), order))]
}
verdict_of <- function(results) {
  worst(unlist(lapply(results, function(result) if (result$required) result$verdict)))
}

# One part of the study: its metrics, the checks that exclude, the results, the other checks.
analyse <- function(study) {
  study$periods <- read_table(study$periods_file, c(
    "subject", "sequence", "treatment", "group", "stage", "route", "excluded", study$factors
  ))
#%if nca
  samples <- read_table(study$samples_file, "subject")
  profile <- function(rows) paste(rows$subject, rows$period)
  study$samples <- split(samples, factor(profile(samples), profile(study$periods)))
  study$periods <- with_nca(study)
#%end
  checked <- run_checks(study$checks_of_data, study)
  for (name in names(checked)) for (row in which(checked[[name]]$exclude %in% TRUE)) {
    study$periods$excluded[row] <- "all"
    cat(sprintf("The check %s excludes period %d of subject %s.\n",
                name, study$periods$period[row], study$periods$subject[row]))
  }
  study$results <- lapply(study$analyses, result_of, study = study)
  if (length(gathered(checked, "gap")) > 0) { # That check might have excluded somebody.
    study$results <- lapply(study$results, replace, "verdict", NO_VERDICT)
  }
  if (verdict_of(study$results) != NO_VERDICT) {
    checked <- c(checked, run_checks(study$checks_of_results, study))
  }
  study$blocks <- gathered(checked, "block")
  study$gaps <- c(gathered(checked, "gap"), sprintf("not covered: %s", study$also_needs))
  study$verdict <- worst(c(
    verdict_of(study$results),
    if (length(study$blocks) > 0) "not_evaluable",
    if (length(study$required_but_absent) > 0) "incomplete",
    if (length(study$gaps) > 0) NO_VERDICT
  ))
  study
}

run_checks <- function(checks, study) {
  failed <- function(e) list(gap = conditionMessage(e))
  lapply(checks, function(check) tryCatch(check(study), error = failed))
}
gathered <- function(checked, what) unlist(lapply(checked, `[[`, what))

read_table <- function(file, text_columns) {
  table <- read.csv(file.path(FOLDER, file), colClasses = "character", check.names = FALSE,
                    na.strings = NULL)
  numbers <- !names(table) %in% text_columns
  table[numbers] <- lapply(table[numbers], as.numeric)
  table
}
