"""The built-in components' parts of the R script and the SAS program of a submission."""

from importlib.resources import files

from bioeq_engine.plugin import Fragment

# The fragments whose code each one calls.
_USES = {
    "ancova": ["parallel"],
    "anova_fixed": ["crossover"],
    "carry_over": ["crossover"],
    "combination_test": ["interim"],
    "contrasts_of_subjects": ["repeat_variances"],
    "crossover": ["blocks"],
    "fda_mixed": ["mixed"],
    "first_period": ["parallel"],
    "individual_criterion": ["aggregate"],
    "interval_within": ["rounding"],
    "mixed": ["crossover"],
    "pooled_t": ["ancova"],
    "population_criterion": ["aggregate"],
    "potvin": ["interim"],
    "random_subject": ["mixed"],
    "ratio_within": ["rounding"],
    "repeat_variances": ["blocks"],
    "welch_t": ["parallel"],
    "xu": ["potvin"],
}


def built_in(name: str, **arguments: object) -> Fragment:
    """Return the fragment in the files of this name, with any further arguments."""
    uses = tuple(map(built_in, _USES.get(name, ())))
    return Fragment(files(__name__), name, uses=uses, arguments=arguments)
