"""What it takes to repeat a result."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy

from .._rulesets.checksums import rules_sha256
from .._rulesets.record import RulesetRecord
from .._study.record import StudyRecord


def provenance(
    study: StudyRecord, ruleset: RulesetRecord, options: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "input": {**study.provenance(), **options},
        "ruleset": {
            "sha256": ruleset.sha256(),
            "rules_sha256": rules_sha256(ruleset.contents),
            "revisions": ruleset.revisions(),
        },
        "engine": version("bioeq-engine"),
        "plugins": ruleset.plugins.versions(),
        "libraries": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }
