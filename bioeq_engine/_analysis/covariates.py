"""The covariates that a study file names: their values, and the estimators that take them."""

import re
from collections.abc import Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from .._base.problems import offering
from .._base.wording import counted, listing, quoted
from .._rules.judging.estimators import Estimator
from .._rules.judging.rule import Rule, Setting
from .._rules.model.comparison import Covariate
from .._rules.model.design import Design
from .._rules.model.finding import Finding
from .._rules.model.metrics import KNOWN_METRICS, known_name
from .._rules.rulesets.catalogue import MisfitError
from .._rules.rulesets.record import RulesetRecord
from .._study.columns.roles import FACTORS, MISSING
from .._study.columns.vocabulary import folded
from .._study.file.parsing import key_error
from .._study.file.schema import split_covariate
from .._study.record import StudyRecord
from .._study.row_columns import RowColumn, column_by_row
from .._study.values.cells import encode
from ..numerics import FloatArray, IntArray

T = TypeVar("T")

_CATEGORIES = re.compile(
    r"(study|clinical)?(site|cent(er|re|ro)|clinic|country|region|race|ethnicity|batch|stratum"
    r"|cohort|group|genotype)(id|no|number|code|n)?"
)
# So few distinct whole numbers could be codes as well as amounts.
_MOST_CODES = 10
# Each level costs a column. Far more than any study has means that the column is something else.
_MOST_LEVELS = 100


def read_covariates(
    study: StudyRecord, design: Design, needed: NDArray[np.bool_]
) -> tuple[Covariate, ...]:
    """Read each covariate. Every subject with a row among `needed` must have a value."""
    terms = study.file.covariates
    if terms and design.layout.periods > 1:
        raise key_error(
            study.source.name,
            "covariates",
            "they are for parallel groups. In a crossover, the subject's own effect already holds "
            f"{listing(terms)}: remove the key. For groups or sites with periods of their own, "
            "name that column as the group, and use a ruleset with a group term.",
        )
    return tuple(_covariate(study, term, np.flatnonzero(needed)) for term in terms)


def about_covariates(covariates: Sequence[Covariate]) -> Iterator[Finding]:
    """Say how each covariate was read, so that a category spelt in two ways is seen."""

    def described(each: Covariate) -> str:
        levels = len(np.unique(each.values[~np.isnan(each.values)]))
        return f"{each.name} ({counted(levels, 'level') if each.categorical else 'a number'})"

    if covariates:
        message = f"The model adjusts for {listing(map(described, covariates))}."
        yield Finding("covariates", "note", message)


def _covariate(study: StudyRecord, term: str, rows: IntArray) -> Covariate:
    function, header = split_covariate(term)
    column = column_by_row(study, header, "covariates")
    if study.find_metric(column.header) in KNOWN_METRICS or known_name(header):
        raise key_error(
            study.source.name,
            "covariates",
            f"{header} is an outcome, and to adjust for it would hide a difference between the "
            "products. Name only what was known before the dose.",
        )
    for row in (row for row in rows.tolist() if column.cells[row].lower() in MISSING):
        subject = study.subjects[study.rows.subject[row]]
        problem = (
            f"subject {subject} has no value. Fill it in, or "
            + offering("exclusions", "exclude the subject")
            + "."
        )
        raise column.error("missing-value", problem, row)
    is_categorical = function == "factor" or (not function and _is_categorical(column, rows))
    values = np.full(len(study.subjects), np.nan)
    read = _levels(column, rows) if is_categorical else _numbers(column, rows, function)
    values[study.rows.subject[rows]] = read
    return Covariate(term, values, is_categorical, column.role if column.role in FACTORS else None)


def _is_categorical(column: RowColumn, rows: IntArray) -> bool:
    numbers = column.numbers()[rows]
    if column.role or _CATEGORIES.fullmatch(folded(column.header)) or np.isnan(numbers).all():
        return True
    distinct = np.unique(numbers)
    if 2 < len(distinct) <= min(_MOST_CODES, len(rows) / 3) and (distinct % 1 == 0).all():
        raise column.error(
            "unclear-covariate",
            f"its {len(distinct)} values could be codes or amounts. In covariates, write "
            f'"factor({column.header})" or "numeric({column.header})".',
        )
    return False


def _levels(column: RowColumn, rows: IntArray) -> IntArray:
    labels, codes = encode([column.cells[row].casefold() for row in rows.tolist()])
    if len(labels) > _MOST_LEVELS:
        raise column.error(
            "too-large", f"it has {len(labels)} levels, and a factor may have {_MOST_LEVELS}."
        )
    return codes


def _numbers(column: RowColumn, rows: IntArray, function: str | None) -> FloatArray:
    numbers = column.numbers()[rows]
    is_log = function in ("log", "ln")
    for row in rows[~(numbers > 0) if is_log else np.isnan(numbers)].tolist():
        raise column.error(
            "not-a-number",
            f"{quoted(column.cells[row])} is not a number{' above zero' if is_log else ''}. "
            f'Correct it; for categories, write "factor({column.header})" in covariates.',
            row,
        )
    return np.log(numbers) if is_log else numbers


def with_covariates(rule: Rule, ruleset: RulesetRecord) -> Rule:
    """Replace each estimator of a rule by its form with covariates."""

    def replaced(part: T) -> T:
        changes: dict[str, object] = {}
        for name in ("estimator", "variance_estimator"):
            if setting := getattr(part, name, None):
                changes[name] = _with_covariates(setting, ruleset)
        for name in ("branches", "criteria"):
            if inner := getattr(part, name, None):
                changes[name] = tuple(map(replaced, inner))
        return attrs.evolve(part, **changes)  # type: ignore[misc]

    return replaced(rule)


def _with_covariates(setting: Setting[Estimator], ruleset: RulesetRecord) -> Setting[Estimator]:
    if (estimator := setting.component.with_covariates()) is None:
        reason = f"its estimator {setting.component.name} takes no covariates"
        raise MisfitError(
            f"The ruleset {ruleset.id} does not fit this study file: {reason}. Remove the key "
            "covariates, or choose another ruleset.",
            reason,
        )
    # The ruleset's source speaks of its own estimator only.
    return setting if estimator == setting.component else Setting(estimator)
