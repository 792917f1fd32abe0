"""The answer to one planning question."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

import attrs

from .._base.lazy import pd
from .._base.render.blocks import Document, Heading, Paragraph, Table
from .._base.render.data import flat, plain
from .._base.render.readable import Readable
from ..numerics import percent
from . import details
from .details import CriterionPower, Floor, MetricPower, Variation, stage_answers

Question: TypeAlias = Literal["limits", "power", "sample-size", "type1-error", "adjust-alpha"]

METHOD_WORDS = {
    "exact": "exact, by numerical integration",
    "simulation": "simulation",
    "textbook": "the textbook's approximate bound; the power shown is exact",
}


@attrs.frozen(repr=False, kw_only=True)
class Plan(Readable):
    """What `power`, `sample_size`, `type1_error` and `adjust_alpha` return.

    Its attributes are the keys of its JSON; docs/planning.md lists them. One that does not apply
    is None. If the question has no answer, `reason` says why.
    """

    question: Question
    ruleset: str
    metric: str
    design: str
    sequences: tuple[str, ...]
    n: int | None = None
    counts: tuple[int, ...] | None = None
    cv: float | None = None
    cv_test: float | None = None
    gmr: float | None = None
    limits: tuple[float, float] | None = None
    alpha: float | None = None
    nominal_alpha: float | None = None
    power: float | None = None
    power_unadjusted: float | None = None
    type1_error: float | None = None
    type1_error_unadjusted: float | None = None
    target_power: float | None = None
    n_before_minimum: int | None = None
    dropouts: float | None = None
    n_enrolled: int | None = None
    method: Literal["exact", "simulation", "textbook"] = "exact"
    standard_error: float | None = None
    simulations: int | None = None
    seed: int | None = None
    reason: str | None = None
    approximations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sensitivity: tuple[Variation, ...] = ()
    facts: tuple[str, ...] = ()
    groups: int | None = None
    cv_between: float | None = None
    limit_share: float | None = None
    cv_df: float | None = None
    gmr_se: float | None = None
    power_if_known: float | None = None
    rho: float | None = None
    metrics: tuple[MetricPower, ...] = ()
    criteria: tuple[CriterionPower, ...] = ()
    floor: Floor | None = None
    two_stage: str | None = None
    scheme: str | None = None
    alpha_stage1: float | None = None
    stage1_pass_share: float | None = None
    stage2_share: float | None = None
    n_mean: float | None = None
    n_quantiles: tuple[int, int, int] | None = None
    n_shares: tuple[tuple[int, float], ...] | None = None
    one_stage_power: float | None = None
    one_stage_n: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what the command prints with `--format json`."""
        return {"format": 1, **plain(self)}

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row."""
        return pd.DataFrame([plan_row(self)])

    def _document(self) -> Document:
        document: Document = [Table(_given(self._assumptions()))]
        document += [Paragraph(self.reason)] if self.reason else []
        if answers := _given(self._answers()):
            document.append(Table(answers))
        document += details.metrics_table(self.metrics) + details.criteria_table(self.criteria)
        document += details.floor_table(self.floor) + details.variations_table(self.sensitivity)
        method = METHOD_WORDS[self.method]
        if self.standard_error is not None:
            method += (
                f"; {self.simulations:,} studies, seed {self.seed}, standard error "
                f"{self.standard_error:.2g}"
            )
        remarks = [("-", remark) for remark in (*self.notes, *self.approximations)]
        return [*document, Heading(f"Method: {method}"), Table(remarks)]

    def _assumptions(self) -> Iterator[tuple[str, str | None]]:
        yield "Ruleset", f"{self.ruleset}, for {self.metric}"
        yield "Design", f"{'/'.join(self.sequences)} ({self.design})"
        yield "Scheme", self.scheme
        subjects = "Subjects in stage 1" if self.two_stage else "Subjects"
        yield subjects, None if self.question == "sample-size" else self._subjects()
        kind = "Total CV" if len(self.sequences[0]) == 1 else "Within-subject CV"
        test = (
            ""
            if self.cv_test is None
            else f" for the reference, {percent(self.cv_test)} for the test"
        )
        pilot = f", estimated on {self.cv_df:g} df" if self.cv_df else ""
        yield kind, percent(self.cv) + test + pilot if self.cv else None
        yield "CV between subjects", None if self.cv_between is None else percent(self.cv_between)
        ratio = percent(self.gmr) if self.gmr else ""
        if self.limit_share is not None:
            ratio += (
                ", the limit" if self.limit_share == 1 else f", {self.limit_share:g} of the limit"
            )
        yield "True ratio", f"{ratio}, with an SE of {self.gmr_se:g}" if self.gmr_se else ratio
        yield "Correlation", None if self.rho is None else f"{self.rho:g}"
        yield "Groups", str(self.groups) if self.groups else None
        yield "Facts", ", ".join(self.facts)
        yield "Limits at that CV", self.limits and " - ".join(map(percent, self.limits))
        yield "Target power", percent(self.target_power) if self.target_power else None

    def _subjects(self) -> str | None:
        return f"{self.n} ({'/'.join(map(str, self.counts))})" if self.counts else None

    def _answers(self) -> Iterator[tuple[str, str | None]]:
        if self.question == "sample-size":
            yield "Size of stage 1" if self.two_stage else "Sample size", self._subjects()
            if self.n_enrolled and self.dropouts:
                yield "To enrol", f"{self.n_enrolled}, for {percent(self.dropouts, 1)} dropouts"
        if self.two_stage:
            yield from stage_answers(plan_row(self))
            return
        nominal = f"at the nominal {self.nominal_alpha:g}" if self.nominal_alpha else ""
        adjusted = self.alpha != self.nominal_alpha or self.question == "adjust-alpha"
        if self.alpha:
            interval = f"a {100 * (1 - 2 * float(f'{self.alpha:.4g}')):.8g}% interval"
            yield "Adjusted alpha" if adjusted else "Alpha", f"{self.alpha:.4g} ({interval})"
        name = "Power" if self.power_if_known is None else "Expected power"
        yield "Power for both" if self.metrics else name, as_probability(self.power)
        yield "Power if the values were known", as_probability(self.power_if_known)
        yield f"Power {nominal}", as_probability(self.power_unadjusted)
        yield "Type I error", as_probability(self.type1_error)
        yield f"Type I error {nominal}", as_probability(self.type1_error_unadjusted)


def as_probability(value: float | None) -> str | None:
    return None if value is None else f"{value:.5f}"


def _given(rows: Iterator[tuple[str, str | None]]) -> list[tuple[str, str]]:
    return [(label, value) for label, value in rows if value]


def plan_row(plan: Plan) -> dict[str, Any]:
    """Flatten a plan into one row of a table."""
    nested = ("approximations", "notes", "sensitivity", "metrics", "criteria", "floor")
    row = flat(plan, {"limits": "limit"}, (*nested, "scheme", "n_shares"))
    row = {**row.pop("assumed", {}), **row.pop("others", {}), **row}
    row["facts"] = " ".join(plan.facts) or None
    for each in plan.metrics:
        row |= {f"{key}_{each.metric}": getattr(each, key) for key in ("cv", "gmr", "power")}
    if plan.floor:
        row |= {f"floor_{key}": value for key, value in attrs.asdict(plan.floor).items()}
    counts = plan.counts and "/".join(map(str, plan.counts))
    return row | {"sequences": "/".join(plan.sequences), "counts": counts}
