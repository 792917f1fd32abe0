"""The words that every layout supplies, because the engine chooses among them."""

WORDS = (
    *("table", "page", "page_of", "none", "yes", "no", "subject", "period"),
    *("test", "reference", "comparison", "parallel", "crossover", "replicate"),
    *("pass", "fail", "not_evaluable", "incomplete", "continue", "not_required"),
    *("verdict", "no_verdict", "needs_concentrations"),
    *("unscaled", "widened", "scaled", "scaled_and_unscaled"),
    *("levels", "without_dropouts", "corrected", "uncorrected", "baseline", "excluded"),
    *("within", "between", "first_stage", "both_stages"),
)
