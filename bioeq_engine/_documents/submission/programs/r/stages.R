# Judges stage 1. If the scheme asks for a stage 2 and there is one, judges all the data.
judge_stages <- function(comparison, rule, note) {
  within <- function(number) {
    comparison$data <- comparison$data[comparison$data$stage == number, ]
    comparison
  }
  branch <- rule$branches[[1]]
  judged <- function(estimate, alpha, note = function(...) NULL) {
    branch$estimator <- function(comparison) estimate
    judge(comparison, list(branches = list(branch), alpha = function(context) alpha), note)
  }
  estimate <- branch$estimator(within(1))
  look <- rule$scheme(list(
    estimate = estimate, sd = sqrt(estimate$residual), n = length(evaluable(within(1))),
    enrolled = length(unique(comparison$periods$subject[comparison$periods$stage == 1])),
    level = rule$level, log_limits = log(rule$sized_for), stage_term = rule$stage_term,
    factor = if (is_parallel(comparison)) 4 else 2,
    passes = function(alpha) judged(estimate, alpha)$verdict == "pass"
  ))
  note("power of stage 1 %" = 100 * look$power, "n2 by the scheme" = look$n2)
  of_both <- function() {
    if (length(evaluable(within(2))) == 0) not_evaluable("stage 2 has no evaluable subject")
    all_data <- comparison
    if (rule$stage_term) all_data$covariates <- c(all_data$covariates, "stage")
    pooled <- rule$both_stages(all_data)
    if (is.null(look$estimate_of_both)) return(pooled)
    look$estimate_of_both(branch$estimator(within(2)), pooled)
  }
  if (look$decision == "continue" && rule$has_stage_2) {
    return(judged(of_both(), look$final_alpha, note))
  }
  result <- replace(judged(estimate, look$alpha, note), "verdict", look$decision)
  if (look$decision == "pass" && rule$has_stage_2) { # Too small a stage 1 may be confirmed.
    later <- tryCatch(judged(of_both(), look$final_alpha), not_evaluable = function(e) NULL)
    if (identical(later$verdict, "pass")) result$subjects_in_estimates <- NULL
  }
  result
}
