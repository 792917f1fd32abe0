"""The fields that a layout's templates can name, and the value of each in one cell."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from ....numerics import FloatArray
from ...report.blocks import PRODUCT_FACTS, STUDY_FACTS
from ...report.context import own_meal
from ...report.presenting import rules_title
from ..forms.schema import ROW_FIELDS, FormTable, Thresholds
from ..forms.templates import Filled, Value, fill, written
from .results import OF_PRODUCT, RESULT_FIELDS, Pair, level, of_criterion, with_commas


@attrs.frozen(eq=False)
class Position:
    """Where a template stands: in which table, and about which metric, product and row.

    `samples` holds each role's concentrations, in a row that is about one sampling time.
    """

    pair: Pair
    table: FormTable | None = None
    metric: str | None = None
    role: str = "test"
    row: int | None = None
    own: Mapping[str, Value] = attrs.field(factory=dict)
    samples: Mapping[str, FloatArray] | None = None

    def value(self, name: str) -> Value:
        if name in self.own:
            return self.own[name]
        role, _, key = name.rpartition(".")
        assessment = self.pair.assessments.get(self.metric or "")
        if role.startswith("criterion."):
            return of_criterion(assessment, role.partition(".")[2], key) if assessment else None
        if role:
            return self._of_product(self.role if role == "product" else role, key)
        if name in STUDY_FACTS and name not in _STUDY_FIELDS:
            return self.pair.data.facts.study(name)
        if name in RESULT_FIELDS:
            return RESULT_FIELDS[name](self.pair, assessment) if assessment else None
        if name in FLAGS:
            return FLAGS[name](self.pair, self.table.thresholds if self.table else None)
        field = _STUDY_FIELDS.get(name) or _METRIC_FIELDS.get(name)
        return field(self) if field else None

    def cell(self, template: str) -> Filled:
        return fill(template, self.value, self.pair.form.numbers)

    def text(self, template: str) -> str:
        return self.cell(template).text

    def word(self, key: str) -> str:
        return self.text(self.pair.word(key))

    def _of_product(self, role: str, key: str) -> Value:
        pair = self.pair
        treatment = pair.treatment(role)
        if key in PRODUCT_FACTS:
            return pair.data.facts.product(treatment, key)
        if key in _PRODUCT_FIELDS:
            return _PRODUCT_FIELDS[key](pair, role)
        if key in OF_PRODUCT:
            assessment = pair.assessments.get(self.metric or "")
            return OF_PRODUCT[key](assessment, treatment) if assessment else None
        if self.samples is not None:
            values = self.samples.get(role, np.empty(0))
        elif self.metric is not None:
            values = pair.data.measured[self.metric][pair.rows(role, self.metric)]
            values = pair.scale(self.metric) * values
        else:
            return None
        with np.errstate(all="ignore"):
            return _STATISTICS[key](values) if len(values) or key == "n" else None


def _sd(values: FloatArray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _logs(values: FloatArray) -> FloatArray:
    return np.log(np.where(values > 0, values, np.nan))


_STATISTICS: Mapping[str, Callable[[FloatArray], Value]] = {
    "n": len,
    "mean": lambda values: float(values.mean()),
    "sd": _sd,
    "cv": lambda values: float(_sd(values) / values.mean()),
    "geometric_mean": lambda values: float(np.exp(_logs(values).mean())),
    "geometric_cv": lambda values: float(np.sqrt(np.expm1(_sd(_logs(values)) ** 2))),
    "median": lambda values: float(np.median(values)),
    "min": lambda values: float(values.min()),
    "max": lambda values: float(values.max()),
}


def _mean_coverage(pair: Pair, role: str) -> Value:
    measured = pair.data.measured
    if not {"AUCt", "AUCinf"} <= measured.keys():
        return None
    with np.errstate(all="ignore"):
        shares = (measured["AUCt"] / measured["AUCinf"])[pair.rows(role)]
    shares = shares[np.isfinite(shares)]
    return float(shares.mean()) if len(shares) else None


def _headcount(pair: Pair, role: str) -> Value:
    """Say how many completed, and how many are in the means if that is another number."""
    count, completing = len(pair.subjects(role)), Position(pair).word("completing")
    if count == pair.data.n_completed:
        return completing
    return f"{count} {pair.word('analysed')}, {completing}"


_PRODUCT_FIELDS: Mapping[str, Callable[[Pair, str], Value]] = {
    "code": lambda pair, role: pair.treatment(role),
    "role": lambda pair, role: pair.word(role),
    "potency": lambda pair, role: pair.data.facts.potency(pair.treatment(role)),
    "coverage": _mean_coverage,
    "subjects": lambda pair, role: len(pair.subjects(role)),
    "headcount": _headcount,
}


def _design(place: Position) -> Value:
    form = place.pair.data.study.layout
    if form.periods == 1:
        return place.pair.word("parallel")
    return place.pair.word("replicate" if place.pair.repeats_a_product else "crossover")


def _rules(place: Position) -> Value:
    ruleset = place.pair.data.analysis.ruleset
    return f"\u201c{rules_title(ruleset)}\u201d" if place.pair.form.self_contained else ruleset.id


def _demographics(place: Position) -> Value:
    """Describe the subjects who are summarised, or else give the study file's own words."""
    pair, facts = place.pair, place.pair.data.facts
    people = pair.people(place.role)
    if not (place.table and place.table.rows == "products") and pair.data.study.layout.periods == 1:
        people += pair.people("reference")
    ages = [each.age for each in people if each.age is not None]
    sexes = Counter(each.sex for each in people if each.sex)
    if facts.file.demographics or not 0 < len(people) == len(ages) == sexes.total():
        return facts.study("demographics")
    figures = {"mean": float(np.mean(ages)), "min": min(ages), "max": max(ages)}
    age = fill("{mean:.1f} ({min}\u2013{max})", figures.get, pair.form.numbers).text
    counts = ", ".join(f"{count} {sex}" for sex, count in sorted(sexes.items()))
    return f"{counts}; {pair.word('age')} {age}"


def _in_analysis(place: Position, prefix: str) -> Value:
    own = [each for name, each in place.pair.assessments.items() if name.startswith(prefix)]
    return RESULT_FIELDS["n"](place.pair, own[0]) if own else None


def _concentration_unit(place: Position) -> Value:
    profiles = place.pair.data.analysis.profiles
    return profiles.units["concentration"] if profiles else None


Field: TypeAlias = Callable[[Position], Value]

_STUDY_FIELDS: Mapping[str, Field] = {
    "analyte": lambda place: place.pair.data.analyte or place.pair.data.facts.study("drug"),
    "ruleset": _rules,
    "meal": lambda place: own_meal(place.pair.data.analysis) or place.pair.data.facts.study("meal"),
    "demographics": _demographics,
    "verdict": lambda place: place.pair.word(place.pair.verdict),
    "design": _design,
    "sequences": lambda place: with_commas(place.pair.data.study.sequences),
    "periods": lambda place: place.pair.data.study.layout.periods,
    "n_enrolled": lambda place: place.pair.data.n_enrolled,
    "n_completed": lambda place: place.pair.data.n_completed,
    "n_auc": lambda place: _in_analysis(place, "AUC"),
    "n_cmax": lambda place: _in_analysis(place, "Cmax"),
    "level": lambda place: level(place.pair, place.table, place.metric),
    "concentration_unit": _concentration_unit,
}


def _unit(place: Position) -> Value:
    if place.metric is None:
        return None
    return "%" if place.pair.scale(place.metric) > 1 else place.pair.data.study.unit(place.metric)


def _name(place: Position) -> Value:
    return place.pair.metric_name(place.metric) if place.metric else None


def _own_value(place: Position) -> Value:
    if place.metric is None or place.row is None:
        return None
    return place.pair.scale(place.metric) * float(place.pair.data.as_given(place.metric)[place.row])


_METRIC_FIELDS: Mapping[str, Field] = {
    "metric": _name,
    "unit": _unit,
    "label": lambda place: f"{_name(place)} ({_unit(place)})" if _unit(place) else _name(place),
    "value": _own_value,
}


def field_names(table: FormTable | None) -> list[str]:
    """Return the fields that a table's templates may name; without a table, those of the study."""
    names = [*STUDY_FACTS, *_STUDY_FIELDS]
    of_products = [*PRODUCT_FACTS, *_PRODUCT_FIELDS]
    roles = ["test", "reference"]
    if table is not None:
        names += [*ROW_FIELDS.get(table.rows, ()), *(FLAGS if table.thresholds else ())]
        if table.has_metrics:
            own = [name for name in _METRIC_FIELDS if name != "value" or table.rows == "profiles"]
            names += [*own, *RESULT_FIELDS]
            of_products += OF_PRODUCT
        if table.has_metrics or table.rows == "times":
            of_products += _STATISTICS
        if table.rows == "products":
            roles.append("product")
    return names + [f"{role}.{key}" for role in roles for key in of_products]


# It keeps a value exactly at a threshold from counting as beyond it.
_SLACK = 1e-12


def _low_coverage(pair: Pair, thresholds: Thresholds | None) -> Value:
    data = pair.data
    if thresholds is None or not {"AUCt", "AUCinf"} <= data.measured.keys():
        return None
    areas, whole = data.as_given("AUCt"), data.as_given("AUCinf")
    if not np.isfinite(whole).any():
        return None
    return _listed(pair, areas < thresholds.coverage * whole * (1 - _SLACK))


def _first_point_peaks(pair: Pair, _: Thresholds | None) -> Value:
    if (profiles := pair.data.analysis.profiles) is None:
        return pair.word("needs_concentrations")
    if profiles.settings.specimen == "urine":
        return None
    samples = map(profiles.samples, range(len(profiles)))
    first = [s.time[(s.time > 0) & np.isfinite(s.used)].min(initial=np.inf) for s in samples]
    return _listed(pair, profiles["tmax"] == np.array(first))


def _high_predose(pair: Pair, thresholds: Thresholds | None) -> Value:
    if (profiles := pair.data.analysis.profiles) is None:
        return pair.word("needs_concentrations")
    settings = profiles.settings
    expects_drug = settings.tau or settings.baseline != "none" or settings.specimen == "urine"
    if thresholds is None or expects_drug:
        return None
    unit = profiles.units["concentration"] or ""
    levels = [
        f": {written(level, pair.form.numbers).text} {unit}".rstrip() if level > 0 else ""
        for level in profiles.predose.tolist()
    ]
    high = profiles.predose > thresholds.predose * profiles["Cmax"] * (1 + _SLACK)
    return _listed(pair, high, levels)


def _listed(pair: Pair, flagged: NDArray[np.bool_], remarks: Sequence[str] = ()) -> str:
    """Name the flagged profiles of the two products, excluded ones too."""
    study, rows = pair.data.study, pair.data.study.rows
    flagged = flagged & np.isin(rows.treatment, (pair.test, pair.reference))
    named = [
        f"{pair.word('subject')} {study.subjects[rows.subject[row]]}, {pair.word('period')} "
        f"{rows.period[row]} ({rows.treatment[row]}){remarks[row] if remarks else ''}"
        for row in pair.data.order[flagged[pair.data.order]].tolist()
    ]
    return "; ".join(named) or pair.word("none")


FLAGS: Mapping[str, Callable[[Pair, Thresholds | None], Value]] = {
    "low_coverage": _low_coverage,
    "first_point_peaks": _first_point_peaks,
    "high_predose": _high_predose,
}
