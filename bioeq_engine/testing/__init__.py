"""Contract checks and hypothesis strategies for plugin authors.

Each check raises AssertionError with what is wrong. `check_ruleset` runs all of them on a
ruleset's components; every built-in ruleset passes it.
"""

from ._contracts import check_decision_rule, check_estimator, check_limit_function, check_ruleset
from ._schemes import check_two_stage_scheme
from ._strategies import studies

__all__ = [
    "check_decision_rule", "check_estimator", "check_limit_function", "check_ruleset",
    "check_two_stage_scheme", "studies",
]  # fmt: skip
