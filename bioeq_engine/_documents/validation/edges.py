"""A ruleset's edge cases: studies built to lie just inside or just outside one of its rules.

They are the rows of a file `ID.edges.csv` beside the ruleset's own. Each row is named by a sentence
that can be checked against the regulation, and gives the verdict that the sentence states.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..._analysis.api import Analysis, analyze
from ..._analysis.opening import as_source, open_study
from ..._analysis.pipeline import run
from ..._analysis.steps import Request, SharedWork
from ..._analysis.view.result_view import ResultView
from ..._base.errors import StudyError
from ..._base.facade import facade_for
from ..._base.lazy import pd
from ..._base.toml import read_bytes
from ..._base.wording import quoted, suggestion
from ..._rules.rulesets.record import RulesetRecord
from ..._study.formats.text import evident_encoding
from ...numerics import FloatArray, sd_from_cv

SUFFIX = ".edges.csv"
_VERDICTS = ("pass", "fail", "not_evaluable", "incomplete", "continue")
_SUBJECTS = range(5, 501)  # In one sequence. Independent errors in four periods need five subjects.
_BETWEEN_SD = 0.3
_PERCENT: Any = attrs.validators.optional([attrs.validators.gt(0), attrs.validators.lt(1000)])


def read_rows(file: Path) -> list[dict[str, str]]:
    """Read a file of edge cases, as a text editor or a spreadsheet saves it."""
    try:
        header, *rows = _lines(read_bytes(file, StudyError))
        names = [name.lower() for name in header if name]
        if len(set(names)) < len(names):
            raise ValueError("a header is given twice")
        return [_row(header, row, number) for number, row in enumerate(rows, 1)]
    except (ValueError, csv.Error) as error:
        raise StudyError(
            f"{file}: this is no table of edge cases ({error}). Save it as CSV in UTF-8, with one "
            "header row and as many cells in each row."
        ) from None


def _lines(content: bytes) -> list[list[str]]:
    if (encoding := evident_encoding(content)) is None:
        raise ValueError("its text is not in UTF-8")
    text = content.decode(encoding).removeprefix("\ufeff")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    tidy = ([" ".join(cell.split()) for cell in line] for line in lines)
    if len(found := [line for line in tidy if any(line)]) < 2:
        raise ValueError("it has no cases")
    return found


def _row(header: list[str], cells: list[str], number: int) -> dict[str, str]:
    if len(cells) != len(header):
        raise ValueError(f"case {number} has {len(cells)} cells, and the header {len(header)}")
    return {name.lower(): cell for name, cell in zip(header, cells, strict=True) if name or cell}


def _number(cell: object) -> float | None:
    try:
        return None if cell is None else float(str(cell).replace(",", "."))
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a number. Write 80% as 80.") from None


def _judged(frame: pd.DataFrame, ruleset: RulesetRecord, *metrics: str) -> Analysis:
    """Analyse a built study, without asking whether its values look like measured ones."""
    study = open_study(as_source(frame, {}), [ruleset], frame)
    request = Request(list(metrics), [], is_constructed=True)
    return facade_for(Analysis, run(study, ruleset, request, SharedWork()))


@attrs.frozen(kw_only=True)
class Edge:
    """One row of a file of edge cases. Its figures are percentages.

    The study has `subjects` in each sequence, such as `12` or `6/5`, and the metrics `columns`.
    Every ratio is 100% but that of `metric`: it is `ratio`, or whatever puts one end of the
    interval at `lower` or at `upper`. `cv` is the sample's within-subject CV, and `cv_test` the
    test product's if that differs. Any other study is a file, named under `data`.
    """

    case: str
    verdict: str = attrs.field(validator=attrs.validators.in_(_VERDICTS))
    data: str | None = None
    design: str = "TR/RT"
    subjects: str = attrs.field(default="12", converter=str)
    columns: str = "AUCt Cmax"
    metric: str = "Cmax"
    cv: float | None = attrs.field(default=15.0, converter=_number, validator=_PERCENT)
    cv_test: float | None = attrs.field(default=None, converter=_number, validator=_PERCENT)
    ratio: float | None = attrs.field(default=None, converter=_number, validator=_PERCENT)
    lower: float | None = attrs.field(default=None, converter=_number, validator=_PERCENT)
    upper: float | None = attrs.field(default=None, converter=_number, validator=_PERCENT)

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Edge:
        valid = attrs.fields_dict(cls)
        for key in (key for key in row if key not in valid):
            raise ValueError(f"unknown column {quoted(key)}. {suggestion(key, valid)}")
        given = {key: cell for key, cell in row.items() if cell not in (None, "")}
        if not {"case", "verdict"} <= set(given):
            raise ValueError("it needs a sentence under case, and a verdict.")
        if "data" in given and set(given) - {"case", "verdict", "data"}:
            raise ValueError("with a file under data, leave the other cells empty.")
        return cls(**given)

    def __attrs_post_init__(self) -> None:
        if [self.ratio, self.lower, self.upper].count(None) < 2:
            raise ValueError("give only one of ratio, lower and upper.")
        if self.metric not in str(self.columns).split():
            raise ValueError(f"the metric {quoted(self.metric)} must be among the columns.")
        self.counts()

    def counts(self) -> list[int]:
        sequences, given = str(self.design).count("/") + 1, self.subjects.split("/")
        are_usable = all(each.isdecimal() and int(each) in _SUBJECTS for each in given)
        if not are_usable or len(given) not in (1, sequences):
            raise ValueError(
                f"subjects must be {_SUBJECTS[0]} to {_SUBJECTS[-1]} in each sequence: one number, "
                "or one for each, as in 6/5."
            )
        return [int(each) for each in given] * (sequences // len(given))

    def result(self, ruleset: RulesetRecord, folder: Path) -> dict[str, Any]:
        """Build the study, and return the JSON of its analysis."""
        if self.data:
            return analyze(folder / self.data, ruleset).to_dict()
        ratio = (self.ratio or 100) / 100
        if end := self.lower or self.upper:
            # The interval moves with the ratio, so one trial at 100% shows where to put it.
            [trial] = _judged(self.study(1.0), ruleset, self.metric).results
            if (interval := ResultView(trial).interval) is None:
                raise ValueError(f"{self.metric} has no interval: {trial.reason}")
            ratio = end / 100 / interval[0 if self.lower else 1]
        return _judged(self.study(ratio), ruleset).to_dict()

    def study(self, ratio: float) -> pd.DataFrame:
        rows: list[dict[str, object]] = []
        names = self.columns.split()
        for sequence, count in zip(self.design.split("/"), self.counts(), strict=True):
            for (index, period), log in np.ndenumerate(self._logs(sequence, count)):
                values = dict.fromkeys(names, float(np.exp(log)))
                if sequence[period] == "T":
                    values[self.metric] *= ratio
                keys = {"subject": f"{sequence}{index + 1}", "sequence": sequence}
                rows.append(keys | {"period": period + 1, "treatment": sequence[period]} | values)
        return pd.DataFrame(rows)

    def _logs(self, sequence: str, count: int) -> FloatArray:
        """Return logs by subject and period, whose sample variances are exactly those asked for."""
        # Cosines of different frequencies are centred, uncorrelated and without outliers.
        waves = np.cos(np.outer(np.pi * (np.arange(count) + 0.5) / count, np.arange(1, count)))
        waves /= waves.std(axis=0, ddof=1)
        cvs = [(self.cv_test if label == "T" else None) or self.cv or 0 for label in sequence]
        errors = waves[:, : len(sequence)] * sd_from_cv(np.array(cvs) / 100)
        # The subjects' own levels take the next pattern, if there is one to spare.
        has_levels = 1 < len(sequence) < count - 1
        between = _BETWEEN_SD * waves[:, [len(sequence)]] if has_levels else 0
        return np.asarray(np.log(100) + between + errors)
