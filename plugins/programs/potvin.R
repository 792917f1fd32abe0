# Potvin's methods B and C. The final analysis pools both stages.
potvin <- function(first, method, alpha1, alpha2, variant = "potvin", size_df = "model", ...) {
  scheme <- list(...)
  if (max(alpha1, alpha2) > first$level) not_evaluable("the scheme's alpha is too large")
  if_powered <- if (method == "C") first$level else if (variant == "zheng") alpha1 else alpha2
  power <- power_of_stage_1(first, if_powered, scheme)
  early <- power < scheme$power || (method == "B" && first$passes(alpha1))
  look <- list(alpha = if (early) alpha1 else if_powered, power = power, final_alpha = alpha2)
  df_lost <- if (size_df == "model" && first$stage_term) 3 else 2
  decide(first, scheme, look, function() {
    alphas <- c(alpha2, alpha2)
    needed_in_stage_2(first, scheme, log(scheme$gmr), alphas, scheme$power, first$n, df_lost)
  })
}
