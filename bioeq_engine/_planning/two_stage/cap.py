"""What a planner must know about a scheme's cap on the total size."""

from collections.abc import Iterator

import numpy as np

from ..._rules.judging.stages import Interim, StageModel
from ..._rules.model.estimate import Estimate
from ..._rules.two_stage.rule import StagedRule
from ...numerics import Values

# The results of stage 1 that are tried, as shares of the half-width of the limits.
_EFFECTS, _SES = np.linspace(-1, 1, 9)[:, None], np.geomspace(0.05, 2, 200)


def about_cap(staged: StagedRule, counts: tuple[int, ...]) -> Iterator[str]:
    """Warn if the smallest stage 2 would exceed the cap, or if the cap leaves no room for one."""
    n1 = sum(counts)
    model = staged.model(n1, staged.min_n2(counts, n1))
    if not (cap := int(_decided(staged, model, counts, 0.0, _SES[0]).figures.get("max_n", 0))):
        return
    effects, ses = (each.ravel() for each in np.broadcast_arrays(_EFFECTS, _SES))
    asked = np.ravel(_decided(staged, model, counts, effects, ses).n2)
    sizes = np.maximum(asked[asked > 0], model.min_n2)
    if not len(sizes):
        yield f"With {n1} in stage 1, the scheme's cap of {cap} leaves no room for a stage 2."
    elif n1 + (largest := int(sizes.max())) > cap:
        yield (
            f"Warning: the smallest stage 2 that the scheme and the ruleset allow has {largest} "
            f"subjects. That makes {n1 + largest} in all, and the scheme's cap is {cap}. The "
            "smallest stage 2 overrides the cap, here and in the analysis. Raise the cap, or "
            "change the size of stage 1."
        )


def _decided(
    staged: StagedRule, model: StageModel, counts: tuple[int, ...], effect: Values, se: Values
) -> Interim:
    low, high = model.log_limits
    reach = (high - low) / 2
    estimate = Estimate(effect=low + reach * (1 + effect), se=reach * se, df=model.n1 - 2)
    sd = estimate.se / np.sqrt(model.variance_factor(*counts))
    return staged.interim(staged.first_stage(model, estimate, model.n1, sd, rounding=False))
