"""Contract checks and hypothesis strategies for plugin authors.

Each check raises AssertionError with what is wrong. `check_ruleset` runs all of them on a
ruleset's components; every built-in ruleset for blood levels passes it. For another study type,
use `check_study_type`.
"""

from ._contracts import check_decision_rule, check_estimator, check_limit_function, check_ruleset
from ._schemes import check_two_stage_scheme
from ._strategies import studies
from ._study_types import check_study_type

__all__ = [
    "check_decision_rule", "check_estimator", "check_limit_function", "check_ruleset",
    "check_study_type", "check_two_stage_scheme", "studies",
]  # fmt: skip
