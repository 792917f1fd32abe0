"""Potency correction and dose normalisation: each divides the values of exposure."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Literal

import attrs
import numpy as np

from .._base.errors import StudyError
from .._base.problems import advice, offering
from .._base.wording import listing, quoted
from .._rules.model.dataset import TypedColumn
from .._rules.model.finding import Doubt, Finding, Severity
from .._rules.model.metrics import is_exposure
from .._study.file.parsing import key_error
from .._study.file.schema import POTENCY_RANGE
from .._study.record import StudyRecord
from .._study.row_columns import RowColumn, meaning_by_row
from ..numerics import FloatArray
from .corrected_columns import divided_already, is_named_per_dose

# The study file and a column agree if they are this near, which allows for rounding.
SAME_AMOUNT = 0.001


@attrs.frozen
class _Kind:
    key: str
    quantity: Literal["potency", "dose"]
    words: str
    severity_if_unused: Severity  # Any two batches differ a little in potency.


_DOSE = _Kind("dose_normalization", "dose", "dose normalisation", "warning")
_KINDS = (_Kind("potency_correction", "potency", "potency correction", "note"), _DOSE)


@attrs.frozen(eq=False)
class Correction:
    """A correction that the study file asks for. `divisor` is by row.

    `done` names the study's columns that have it already.
    """

    kind: _Kind
    divisor: FloatArray
    message: str
    done: frozenset[str] = frozenset()

    def applies_to(self, metric: str) -> bool:
        is_per_dose = self.kind.quantity == "dose" and is_named_per_dose(metric)
        return is_exposure(metric) and not is_per_dose and metric not in self.done

    def applied(self, study: StudyRecord, column: TypedColumn) -> TypedColumn:
        def refusal(row: int) -> StudyError:
            label, quantity = study.rows.treatment[row], self.kind.quantity
            return key_error(
                study.source.name,
                self.kind.key,
                f"the {quantity} of {label} is not known for subject "
                f"{study.subjects[study.rows.subject[row]]}. Give {quantity} under "
                f"[products.{label}], or in a column headed {quantity.capitalize()}.",
            )

        unknown = np.isnan(self.divisor) & ~np.isnan(column.values)
        return attrs.evolve(column, values=column.values / self.divisor).refusing(unknown, refusal)

    def finding(self, metrics: Sequence[str]) -> Finding:
        others = [name for name in metrics if not is_exposure(name)]
        rest = f" It is not applied to {listing(others)}." if others else ""
        if done := [name for name in metrics if is_exposure(name) and not self.applies_to(name)]:
            rest += (
                f" By name, unit or values, {listing(done)} had {self.kind.words} already, so it "
                "is not applied again."
            )
            return Finding("corrected-already", "note", self.message + rest)
        return Finding(f"{self.kind.quantity}-correction", "note", self.message + rest)


def corrected(study: StudyRecord, corrections: Iterable[Correction]) -> StudyRecord:
    """Return the study with each metric of exposure divided by these corrections."""
    for each in corrections:
        names = filter(each.applies_to, study.metrics)
        study = study.with_metrics(
            {name: each.applied(study, study.metric(name)) for name in names}
        )
    return study


def corrections_of(study: StudyRecord) -> list[Correction]:
    every = [_correction(study, kind) for kind in _KINDS if getattr(study.file, kind.key)]
    if not every:
        return []
    done = divided_already(study, {each.kind.quantity: each.divisor for each in every})
    return [attrs.evolve(each, done=frozenset(done[each.kind.quantity])) for each in every]


def _correction(study: StudyRecord, kind: _Kind) -> Correction:
    amounts, rows = _amounts(study, kind), study.rows
    message = f"The corrected results decide. Each value is divided by its {kind.quantity}"
    message += f" ({_by_treatment(study, amounts, kind)})"
    if kind.quantity == "dose":
        known = amounts[(rows.treatment == study.reference) & ~np.isnan(amounts)]
        usual = float(np.median(known)) if len(known) else 1
        amounts, message = amounts / usual, f"{message}, and multiplied by {usual:g}"
    # A treatment that is not compared needs none: a constant factor changes no other's result.
    is_needless = np.isnan(amounts) & ~np.isin(rows.treatment, [*study.tests, study.reference])
    return Correction(kind, np.where(is_needless, 1, amounts), f"{message}.")


def _amounts(study: StudyRecord, kind: _Kind) -> FloatArray:
    """Return each row's potency or dose: from the study file's products, or from a column."""
    treatment, stated = study.rows.treatment, _stated(study, kind)
    if column := meaning_by_row(study, kind.quantity):
        listed = _listed(column, kind)
        for row in np.flatnonzero(np.abs(listed / stated - 1) > SAME_AMOUNT).tolist():
            problem = f"the study file gives {treatment[row]} the {kind.quantity} {stated[row]:g}"
            raise column.error(
                "contradiction", f"{quoted(column.cells[row])}, but {problem}. Correct one.", row
            )
        stated = np.where(np.isnan(stated), listed, stated)
    return stated


def doses_of(study: StudyRecord) -> FloatArray:
    return _amounts(study, _DOSE)


def _stated(study: StudyRecord, kind: _Kind) -> FloatArray:
    stated = np.full(len(study.rows.treatment), np.nan)
    for label, product in study.file.products.items():
        stated[study.rows.treatment == label] = getattr(product, kind.quantity) or np.nan
    return stated


def _listed(column: RowColumn, kind: _Kind) -> FloatArray:
    values = column.amounts()
    lowest, highest = POTENCY_RANGE if kind.quantity == "potency" else (0, np.inf)
    if (values > highest).any():  # Percentages.
        values = values / 100
    for row in np.flatnonzero((values <= lowest) | (values >= highest)).tolist():
        raise column.error(
            "out-of-range", f"{quoted(column.cells[row])} cannot be a {kind.quantity}.", row
        )
    return values


def _by_treatment(study: StudyRecord, amounts: FloatArray, kind: _Kind) -> str:
    form, words = ".1%" if kind.quantity == "potency" else "g", []
    for label in (*study.tests, study.reference):
        own = amounts[(study.rows.treatment == label) & ~np.isnan(amounts)]
        ends = dict.fromkeys(format(end, form) for end in np.sort(own)[[0, -1]]) if len(own) else {}
        words.append(f"{label} {' to '.join(ends) or 'unknown'}")
    return listing(words)


def undeclared_corrections(study: StudyRecord, tests: Sequence[str]) -> Iterator[Finding]:
    """Doubt a column of potencies or doses that differs between the products compared."""
    for kind in _KINDS:
        if getattr(study.file, kind.key) is not None:
            continue
        yield from _stated_differences(study, kind, tests)
        with suppress(StudyError):  # A column that nobody asked for may hold anything.
            if not (column := meaning_by_row(study, kind.quantity)):
                continue
            amounts = _listed(column, kind)
            if any(_differs(study, amounts, test) for test in tests):
                yield Doubt(
                    f"{kind.quantity}-differs",
                    f"By the column {quoted(column.header)}, the {kind.quantity} differs between "
                    f"the products: {_by_treatment(study, amounts, kind)}."
                    + advice(
                        " Say whether the protocol corrects for that, with "
                        + offering(kind.key, f"`{kind.key}` = true or false")
                        + "."
                    ),
                    f"with {kind.words}",
                    {kind.key: True},
                ).finding()


def _stated_differences(study: StudyRecord, kind: _Kind, tests: Sequence[str]) -> Iterator[Finding]:
    """Say that the study file's own potencies or doses differ, and correct nothing."""
    amounts = _stated(study, kind)
    if any(_differs(study, amounts, test) for test in tests):
        stated = _by_treatment(study, amounts, kind)
        yield Finding(
            f"{kind.quantity}-not-corrected",
            kind.severity_if_unused,
            f"The {kind.quantity} differs between the products ({stated}), "
            f"and the results are without {kind.words}."
            + advice(f" Set `{kind.key}` to true or false, as the protocol has it."),
        )


def _differs(study: StudyRecord, amounts: FloatArray, test: str) -> bool:
    """Say whether two products' amounts lie apart. Doses by body weight overlap, and do not."""
    known = ~np.isnan(amounts)
    one, other = (amounts[known & (study.rows.treatment == t)] for t in (test, study.reference))
    return bool(len(one) and len(other) and (one.min() > other.max() or one.max() < other.min()))
