"""What simulated studies are like, read from the values that a user gives."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, get_args

import attrs

from ..._base.errors import PlanningError
from ..._base.problems import option
from ..._base.wording import quoted, suggestion
from ..._rules.model.design import Layout
from ...numerics import sd_from_cv
from .. import inputs
from ..inputs import Fraction, Quantity, Size

ErrorLaw = Literal["normal", "laplace", "mixed", "t"]
Scale = Literal["log", "untransformed"]

_MOST_VALUES = 2_000_000
_SPREAD = inputs.CV._replace(low=0)
_SHARE = Quantity("0.7 or 70%", 0, 1, bare=1)
_POSITIVE = Quantity("a positive number", 1e-9, 1e9, bare=1e9)
_NOT_NEGATIVE = Quantity("a number that is not negative", 0, 1e9, bare=1e9)
_T_DF = Quantity("a number above 2, such as 5", 2.01, 1e6, bare=1e6)


class ModelOptions(TypedDict, total=False):
    """What simulated studies are like; docs/simulation.md explains each."""

    design: Any
    n: Any
    cv: Any
    gmr: Any
    cv_test: Any
    cv_between: Any
    sd_interaction: Any
    errors: Any
    normal_share: Any
    t_df: Any
    dropouts: Any
    period_effects: Any
    sequence_effects: Any
    carry_over: Any
    scale: Any
    concentrations: Mapping[str, Any] | bool | None


@attrs.frozen(kw_only=True)
class Kinetics:
    """One compartment with first-order absorption. Times are in hours, and rates per hour."""

    times: tuple[float, ...] = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24)
    ka: float = 1.5
    half_life: float = 4.0
    ka_ratio: float = 1.0
    cv_ka: float = 0.2
    cv_half_life: float = 0.15
    cv_assay: float = 0.05
    lloq: float = 0.5


@attrs.frozen(kw_only=True)
class Model:
    """What simulated studies are like.

    On the log scale, CVs stand for SDs of logs by the log-normal formula, whatever the errors'
    law. On the untransformed one, they are SDs over the reference's mean.
    """

    layout: Layout
    counts: tuple[int, ...]
    cv: float
    gmr: float
    cv_test: float | None
    cv_between: float
    sd_interaction: float
    errors: ErrorLaw
    normal_share: float | None
    t_df: float | None
    dropouts: float
    period_effects: tuple[float, ...]
    sequence_effects: tuple[float, ...]
    carry_over: float
    concentrations: Kinetics | None
    scale: Scale = "log"

    def sd(self, cv: float) -> float:
        return float(sd_from_cv(cv)) if self.scale == "log" else cv

    @property
    def distribution(self) -> str:
        """The law of the values, in words."""
        return f"log-{self.errors}" if self.scale == "log" else self.errors

    @property
    def test(self) -> str:
        return inputs.test_product(self.layout)

    @property
    def values(self) -> int:
        """How many one study has."""
        samples = len(self.concentrations.times) if self.concentrations else 1
        return sum(self.counts) * self.layout.periods * samples

    def columns(self) -> dict[str, Any]:
        """Return the settings as the cells of a table's row."""
        cells = attrs.asdict(self, recurse=False)
        del cells["layout"], cells["concentrations"]
        joined = {
            k: "/".join(f"{x:g}" for x in v) for k, v in cells.items() if isinstance(v, tuple)
        }
        study = {"design": "/".join(self.layout.labels), "n": sum(self.counts)}
        return {**study, **cells, **joined, "distribution": self.distribution}


def read_model(given: Mapping[str, Any]) -> Model:
    """Read and check the model's settings."""
    given = {key: value for key, value in given.items() if value is not None}
    _refuse_unknown(given, ModelOptions.__annotations__)
    if lacking := [key for key in ("design", "n", "cv", "gmr") if key not in given]:
        raise PlanningError(option(lacking[0]) + " is missing. Give it.")

    def read(key: str, quantity: Quantity, default: float) -> float:
        return quantity.read(given.get(key, default), key)

    layout, errors = inputs.read_layout(given["design"]), _error_law(given)
    size: Size = given["n"]
    if (scale := given.get("scale", "log")) not in get_args(Scale):
        raise PlanningError(
            option("scale") + f" cannot be {quoted(scale)}. Choose log or untransformed."
        )
    if layout.periods == 1 and (
        idle := [k for k in ("cv_between", "sd_interaction", "carry_over") if k in given]
    ):
        raise PlanningError(
            "In parallel groups "
            + option("cv")
            + " is the total CV. Leave out "
            + option(idle[0])
            + "."
        )
    model = Model(
        layout=layout,
        counts=inputs.read_counts(size, layout)[0],
        cv=read("cv", inputs.CV, 0),
        gmr=read("gmr", inputs.RATIO, 1),
        cv_test=read("cv_test", inputs.CV, 0) if "cv_test" in given else None,
        cv_between=read("cv_between", _SPREAD, 0.3 if layout.periods > 1 and scale == "log" else 0),
        sd_interaction=read("sd_interaction", _SPREAD, 0),
        errors=errors,
        normal_share=read("normal_share", _SHARE, 0.7) if errors == "mixed" else None,
        t_df=read("t_df", _T_DF, 5) if errors == "t" else None,
        dropouts=read("dropouts", inputs.DROPOUTS, 0),
        period_effects=_ratios(given, "period_effects", layout.periods),
        sequence_effects=_ratios(given, "sequence_effects", len(layout.sequences)),
        carry_over=read("carry_over", inputs.RATIO, 1),
        concentrations=_kinetics(given.get("concentrations", False)),
        scale=scale,
    )
    if model.values > _MOST_VALUES:
        raise PlanningError(
            option("n") + f": a simulated study may have {_MOST_VALUES:,} values. Ask for fewer."
        )
    return model


def _refuse_unknown(given: Mapping[str, Any], valid: Mapping[str, Any]) -> None:
    for key in given:
        if key not in valid:
            raise PlanningError(f"unknown key {quoted(key)}. {suggestion(str(key), valid)}")


def _error_law(given: Mapping[str, Any]) -> ErrorLaw:
    law: ErrorLaw = given.get("errors", "normal")
    if law not in get_args(ErrorLaw):
        raise PlanningError(
            option("errors")
            + f" cannot be {quoted(law)}. {suggestion(str(law), get_args(ErrorLaw))}"
        )
    return law


def _ratios(given: Mapping[str, Any], key: str, count: int) -> tuple[float, ...]:
    values: str | Sequence[Fraction] = given.get(key, [1] * count)
    parts = values.split(",") if isinstance(values, str) else inputs.several(values)
    if len(parts) != count:
        raise PlanningError(
            option(key) + f": give {count} ratios, one for each, with 1 for no effect."
        )
    return tuple(inputs.RATIO.read(part, key) for part in parts)


def _kinetics(given: object) -> Kinetics | None:
    if isinstance(given, bool):
        return Kinetics() if given else None
    if not isinstance(given, Mapping):
        raise PlanningError(
            option("concentrations") + " must be true, false or a table of settings."
        )
    _refuse_unknown(given, attrs.fields_dict(Kinetics))
    settings: dict[str, Any] = {}
    for key, value in given.items():
        name = f"concentrations.{key}"
        if key == "times":
            times = [_NOT_NEGATIVE.read(time, name) for time in inputs.several(value)]
            if len(times) < 3 or times != sorted(set(times)):
                raise PlanningError(f"{name}: give three or more hours, in rising order.")
            settings[key] = tuple(times)
        else:
            quantity = (
                _SPREAD if key.startswith("cv_") else _NOT_NEGATIVE if key == "lloq" else _POSITIVE
            )
            settings[key] = quantity.read(value, name)
    return Kinetics(**settings)
