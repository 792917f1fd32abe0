"""What it takes to repeat a result."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy

from .._rulesets.ruleset import Ruleset
from .._study.study import Study


def provenance(study: Study, ruleset: Ruleset, options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "input": {**study._provenance(), **options},
        "ruleset": {"sha256": ruleset._sha256()},
        "engine": version("bioeq-engine"),
        "plugins": ruleset._registry._versions(),
        "libraries": {
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }
