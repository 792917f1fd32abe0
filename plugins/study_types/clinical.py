"""Comparative clinical endpoints: success rates of test and reference, each against placebo."""

from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from bioeq_engine import plugin
from bioeq_engine.numerics import Values
from bioeq_engine.plugin import Case, Dataset, EstimationError, Role, hookimpl

from ..methods.parameters import between
from ..ruleset_files import ruleset_files
from .example_files import example_folders

_PLACEBO_LABELS = ("p", "placebo", "vehicle")


@attrs.frozen
class ClinicalSettings:
    """`placebo` is that arm's label, if it is not P, Placebo or Vehicle."""

    placebo: str | None = None


@attrs.frozen
class Clinical(plugin.StudyType):
    """Parallel groups with one outcome for each subject, and flags for the two populations."""

    name: ClassVar[str] = "clinical"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("subject", ("subjid", "usubjid", "subject id", "patient", "id")),
        Role("treatment", ("trt", "arm", "product")),
        Role("pp", ("per protocol", "pprotfl", "ppfl"), kind="flag"),
        Role("mitt", ("modified itt", "mittfl"), kind="flag"),
        Role("success", ("cure", "responder"), kind="flag"),
    )
    Settings: ClassVar[type] = ClinicalSettings

    def describe(self) -> str:
        return "a comparative clinical endpoint"

    def examples(self) -> list[Traversable]:
        return example_folders("fda-clinical-rates")

    def comparisons(self, data: Dataset, settings: ClinicalSettings) -> list[plugin.Endpoint]:
        for role in ("pp", "mitt"):
            if (unknown := np.isnan(data[role])).any():
                problem = "it does not say whether the subject is in this population. Write Y or N."
                raise data.error("missing-value", problem, unknown, role)
        per_protocol, modified_itt = data["pp"] == 1, data["mitt"] == 1
        if (outside := per_protocol & ~modified_itt).any():
            problem = "a subject is per protocol, but not in the mITT population. Correct a flag."
            raise data.error("contradiction", problem, outside, "mitt")
        if (unknown := modified_itt & np.isnan(data["success"])).any():
            problem = "the outcome is missing, and nothing is imputed. Fill it in by the protocol."
            raise data.error("missing-value", problem, unknown, "success")
        is_active = ~_is_placebo(data, settings)
        outcomes = np.where(per_protocol & is_active, data["success"], np.nan)
        tests = tuple(sorted(set(data["treatment"][is_active].tolist())))
        return [plugin.Endpoint("success", outcomes, tests)]

    def assumptions(self, data: Dataset, settings: ClinicalSettings) -> Iterator[plugin.Assumption]:
        counts = {role: int(data[role].sum()) for role in ("pp", "mitt")}
        words = f"{counts['pp']} subjects per protocol and {counts['mitt']} in the mITT population"
        yield plugin.Assumption(f"{words}, as the file flags them", declared=True)

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        data = part.data
        rows = [
            (label, *(_rate(data, own & (data[role] == 1)) for role in ("pp", "mitt")))
            for label in sorted(set(data["treatment"].tolist()))
            for own in [data["treatment"] == label]
        ]
        yield plugin.Section("Success rates")
        yield plugin.Table(
            rows,
            ("Treatment", "Per protocol", "Modified intent to treat"),
            caption="Successes in each population",
            text_columns=(0,),
        )


def _is_placebo(data: Dataset, settings: ClinicalSettings) -> NDArray[np.bool_]:
    wanted = (settings.placebo.lower(),) if settings.placebo else _PLACEBO_LABELS
    found = np.isin(np.char.lower(data["treatment"]), wanted)
    if len(labels := sorted(set(data["treatment"][found].tolist()))) > 1:
        problem = f"{' and '.join(labels)} could each be the placebo. Name it under [clinical]."
        raise data.error("several-placebos", problem, role="treatment")
    if settings.placebo and not found.any():
        problem = f"no row has the placebo {settings.placebo!r}. Correct that key of [clinical]."
        raise data.error("no-such-treatment", problem, role="treatment")
    return found


def _counts(data: Dataset, rows: NDArray[np.bool_]) -> tuple[int, int]:
    return int(data["success"][rows].sum()), int(rows.sum())


def _rate(data: Dataset, rows: NDArray[np.bool_]) -> str:
    successes, n = _counts(data, rows)
    return f"{successes} of {n} ({successes / n:.1%})" if n else "none"


@attrs.frozen(eq=False, kw_only=True)
class _Corrected(plugin.Estimate):
    """A difference whose interval is widened by a correction for continuity."""

    correction: float
    z: float

    def log_interval(self, alpha: Values) -> tuple[Values, Values]:
        from scipy.special import ndtri

        # A guidance prints its quantile rounded, and that figure holds at its own alpha.
        exact = -ndtri(np.asarray(alpha, dtype=np.float64))
        half_width = (
            np.where(np.abs(exact - self.z) < 5e-4, self.z, exact) * self.se + self.correction
        )
        return self.effect - half_width, self.effect + half_width

    def p_values(self, limits: plugin.Limits) -> tuple[Values, Values]:
        return np.nan, np.nan


@attrs.frozen
class RateDifference(plugin.Estimator):
    """The Wald interval of a difference of two rates, always with the whole of Yates' correction.

    `z` is the normal quantile as the guidance prints it.
    """

    name: ClassVar[str] = "rate-difference"

    z: float = attrs.field(validator=between(0, 5, "It is a normal quantile, such as 1.645."))

    def describe(self) -> str:
        return f"the success rates per protocol, with z = {self.z:g} and Yates' correction"

    def fit(self, comparison: plugin.Comparison) -> plugin.Estimate:
        data = comparison.data
        groups = [data.of(label).value for label in (comparison.test, comparison.reference)]
        if not (all(map(len, groups)) and np.isin(data.value, (0, 1)).all()):
            raise EstimationError("it needs a success or a failure of subjects on each product")
        n, rate = np.array([[len(each), each.mean()] for each in groups]).T
        return _Corrected(
            effect=rate[0] - rate[1],
            se=np.sqrt((rate * (1 - rate) / n).sum()),
            df=np.inf,
            scale="difference",
            correction=(1 / n).sum() / 2,
            z=self.z,
            subjects=data.names(data.subjects()),
            figures={
                "n_test": n[0],
                "n_reference": n[1],
                "rate_test": rate[0],
                "rate_reference": rate[1],
            },
        )


@attrs.frozen
class BeatsPlacebo(plugin.DecisionRule):
    """Each product has more successes than placebo in the mITT population, at a two-sided level."""

    name: ClassVar[str] = "beats-placebo"
    scales: ClassVar[tuple[plugin.Scale, ...]] = ("difference",)

    level: float = attrs.field(validator=between(0, 0.5, "It is two-sided, such as 0.05."))
    test: Literal["fisher", "chi-square"] = "fisher"

    def describe(self) -> str:
        test = "Fisher's exact test" if self.test == "fisher" else "the corrected chi-square test"
        return f"each product beats placebo in the mITT population, by {test} at {self.level:g}"

    def judge(self, case: Case) -> plugin.Outcome:
        comparison = case.comparison
        if comparison is None or (data := comparison.dataset) is None or "mitt" not in data:
            raise EstimationError("the comparison with placebo needs the data of a clinical study")
        counted = data["mitt"] == 1
        placebo = _counts(data, counted & _is_placebo(data, comparison.settings))
        if not placebo[1]:
            raise EstimationError(
                "no subject of the mITT population had placebo. If that arm has another label, "
                "name it as placebo under [clinical] in the study file"
            )
        figures, margins = {"rate_placebo": placebo[0] / placebo[1]}, []
        for role, label in (("test", comparison.test), ("reference", comparison.reference)):
            own = _counts(data, counted & (data["treatment"] == label))
            p, rate = self._p_value(own, placebo), own[0] / own[1]
            figures |= {f"p_{role}": p, f"rate_{role}": rate}
            # The level itself is not significant, and a difference must favour the product.
            margins.append(np.nextafter(p, 1) - self.level if rate > figures["rate_placebo"] else 1)
        words = (
            "in the mITT population, placebo has {rate_placebo:.1%}, the test {rate_test:.1%} "
            "(p = {p_test:.4g}) and the reference {rate_reference:.1%} (p = {p_reference:.4g})"
        )
        return plugin.Outcome(max(margins), figures, words)

    def _p_value(self, *arms: tuple[int, int]) -> float:
        from scipy import stats

        table = np.array([[successes, n - successes] for successes, n in arms])
        if not table.sum(axis=0).all():
            return 1.0
        if self.test == "fisher":
            return float(stats.fisher_exact(table).pvalue)
        return float(stats.chi2_contingency(table, correction=True).pvalue)


@hookimpl
def bioeq_study_types() -> list[type[plugin.StudyType]]:
    return [Clinical]


@hookimpl
def bioeq_estimators() -> list[type[plugin.Estimator]]:
    return [RateDifference]


@hookimpl
def bioeq_decision_rules() -> list[type[plugin.DecisionRule]]:
    return [BeatsPlacebo]


@hookimpl
def bioeq_rulesets() -> list[Traversable]:
    return ruleset_files("clinical")
