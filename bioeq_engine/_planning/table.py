"""One planning question over several rulesets, CVs, ratios or sizes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._base.errors import PlanningError
from .._base.files import check_output
from .._base.lazy import pd
from .._base.progress import tracked
from .._base.render.blocks import Document, Heading, Paragraph, Table
from .._base.render.figures import FIGURE_SUFFIXES, save_figure
from .._base.render.readable import Readable
from .._base.wording import quoted, suggestion
from .._rules.rulesets.loading import RulesetLike, as_rulesets
from .._rules.rulesets.record import RulesetRecord
from ..numerics import percent
from . import api, inputs
from .details import row_names, stages_table
from .inputs import Fraction, Size
from .questions import answers
from .result import METHOD_WORDS, Plan, Question, plan_row
from .scenario import make_scenario
from .setup.study_setup import facts_asked_by, read_facts
from .truth import share_of_limit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 20_000


def _limits(
    ruleset: RulesetRecord, *, cv: float, design: str | None = None, metric: str = "Cmax"
) -> Plan:
    """Return the limits at one CV. Without a design, use one that the ruleset accepts."""
    fitting = (d for d in ("2x2x4", "2x2") if ruleset.design_for(inputs.read_layout(d)))
    scenario = make_scenario(ruleset, design or next(fitting, "parallel"), {"metric": metric})
    return answers.limits_at(scenario, cv)


_QUESTIONS: dict[str, Callable[..., Plan]] = {
    "limits": _limits,
    "power": api.power,
    "sample-size": api.sample_size,
    "type1-error": api.type1_error,
    "adjust-alpha": api.adjust_alpha,
}


def plan_table(
    question: Question,
    rulesets: RulesetLike | Iterable[RulesetLike],
    *,
    cv: Fraction | Sequence[Fraction] | Mapping[str, Fraction] | None = None,
    gmr: Fraction | Sequence[Fraction] | Mapping[str, Fraction] | None = None,
    n: Size | Sequence[Size] | None = None,
    two_stage: str | Sequence[str] | None = None,
    **arguments: Any,
) -> PlanTable:
    """Answer one question for every combination of rulesets, CVs, ratios and sizes.

    Parameters
    ----------
    question
        `limits`, `power`, `sample-size`, `type1-error` or `adjust-alpha`.
    cv, gmr, n
        One value, several, or a range such as `"0.2:0.6:0.05"`. Here a list of numbers for `n`
        means several totals; write counts as `[[12, 11]]` or `"12,11"`.
    two_stage
        One scheme's name or several. `"none"` stands for the design with one stage.
    **arguments
        The question's other arguments, such as `design` and `adjust`.
    """
    if question not in _QUESTIONS:
        raise PlanningError(
            f"{quoted(question)} is no question. {suggestion(question, _QUESTIONS)}"
        )
    records = list(as_rulesets(rulesets))
    axes: dict[str, Sequence[object]] = {"ruleset": records}
    axes |= {"two_stage": list(dict.fromkeys(inputs.several(two_stage)))} if two_stage else {}
    axes |= {} if n is None else {"n": inputs.read_sizes(n)}
    for name, values in (("gmr", gmr), ("cv", cv)):
        if isinstance(values, Mapping):
            arguments[name] = values
        elif values is not None:
            axes[name] = _ratios(values) if name == "gmr" else _cvs(values)
    facts = read_facts(arguments.pop("facts", None), records)
    rows = int(np.prod([len(values) for values in axes.values()]))
    if not 1 <= rows <= _MOST_ROWS:
        raise PlanningError(f"That makes {rows:,} rows. Ask for 1 to {_MOST_ROWS:,}.")
    combinations = tracked(product(*axes.values()), rows, question)
    plans = (
        _answer(question, dict(zip(axes, c, strict=True)) | arguments, facts) for c in combinations
    )
    varied = tuple(name for name in ("n", "gmr", "cv") if len(axes.get(name, ())) > 1)
    if question == "limits" and not varied:
        varied = ("cv",)
    return PlanTable(tuple(plans), varied)


def _answer(question: Question, arguments: dict[str, Any], facts: list[str]) -> Plan:
    """Give each ruleset only the facts that it asks about."""
    if own := [name for name in facts if name in facts_asked_by([arguments["ruleset"]])]:
        arguments["facts"] = own
    return _QUESTIONS[question](**arguments)


def _ratios(values: Fraction | Sequence[Fraction]) -> list[Fraction]:
    ratios: list[Fraction] = []
    for value in inputs.several(values):
        is_share = share_of_limit(value) is not None
        ratios += [value] if is_share else inputs.RATIO.read_many(value, "gmr")
    return ratios


def _cvs(values: Fraction | Sequence[Fraction]) -> list[Fraction]:
    cvs = inputs.CV.read_many(values, "cv")
    return [f"{100 * cv!r}%" if cv > inputs.CV.bare else cv for cv in cvs]


def _decimals(places: int) -> Callable[[float], str]:
    return f"{{:.{places}f}}".format


_TITLES = {
    "limits": "Limits",
    "power": "Power",
    "sample-size": "Sample size",
    "type1-error": "Type I error",
    "adjust-alpha": "Adjusted alpha",
}
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "n": ("Subjects", str),
    "gmr": ("True ratio", percent),
    "cv": ("CV", percent),
    "limit_lower": ("Lower limit", percent),
    "limit_upper": ("Upper limit", percent),
    "n_enrolled": ("To enrol", str),
    "alpha": ("Alpha", "{:.4g}".format),
    "power": ("Power", _decimals(4)),
    "power_if_known": ("If known", _decimals(4)),
    "power_unadjusted": ("Unadjusted", _decimals(4)),
    "power_lost": ("Lost", _decimals(4)),
    "type1_error": ("Type I error", _decimals(5)),
    "type1_error_unadjusted": ("Unadjusted", _decimals(5)),
    "standard_error": ("SE", "{:.2g}".format),
    "floor_cv": ("Floor at CV", percent),
    "floor_gmr_lower": ("Ratio from", percent),
    "floor_gmr_upper": ("to", percent),
    "floor_dropouts": ("Dropouts", str),
}


@attrs.frozen(repr=False)
class PlanTable(Readable):
    """Several answers to one question, made by `plan_table`."""

    plans: tuple[Plan, ...]
    _varied: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what a planning command prints with `--format json` for several answers."""
        plans = [plan.to_dict() for plan in self.plans]
        return {"format": 1, "plans": plans, "power_areas": list(self._areas())}

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each answer."""
        return pd.DataFrame(self._rows())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw a line for each ruleset, and save it if given a .png, .svg or .pdf path."""
        from .plot import draw, draw_stages

        target = None if path is None else check_output(path, FIGURE_SUFFIXES)
        figure = (draw_stages if self._has_stages else draw)(self._rows(), self._varied)
        if target:
            save_figure(figure, target)
        return figure

    @property
    def _has_stages(self) -> bool:
        return any(plan.two_stage for plan in self.plans)

    def _rows(self) -> list[dict[str, Any]]:
        rows = [plan_row(plan) for plan in self.plans]
        if any(row["power_unadjusted"] is not None for row in rows):
            for row in rows:
                row["power_unadjusted"] = row["power_unadjusted"] or row["power"]
                known = None not in (row["power"], row["power_unadjusted"])
                row["power_lost"] = row["power_unadjusted"] - row["power"] if known else None
        return rows

    def _areas(self) -> Iterator[dict[str, Any]]:
        """Return the area under power against the CV in percent, before and after adjusting."""
        curves: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for row in self._rows():
            if row["question"] == "power" and row.get("power_lost") is not None and row["cv"]:
                key = (row["ruleset"], row["n"], row["gmr"], row["counts"])
                curves.setdefault(key, []).append(row)
        for (ruleset, n, gmr, _), rows in curves.items():
            cv, before, after = np.transpose(
                sorted((100 * r["cv"], r["power_unadjusted"], r["power"]) for r in rows)
            )
            if len(rows) > 1:
                areas = {
                    "unadjusted": np.trapezoid(before, cv),
                    "adjusted": np.trapezoid(after, cv),
                }
                yield {"ruleset": ruleset, "n": n, "gmr": gmr} | {
                    k: float(v) for k, v in areas.items()
                }

    def _document(self) -> Document:
        first, rows = self.plans[0], self._rows()
        hidden = {"limit_lower", "limit_upper"} if first.question != "limits" else set()
        hidden |= set() if first.dropouts else {"n_enrolled"}
        keys = [k for k in _COLUMNS if k not in hidden and any(r.get(k) is not None for r in rows)]
        cells = [
            (row["ruleset"], *("-" if row.get(k) is None else _COLUMNS[k][1](row[k]) for k in keys))
            for row in rows
        ]
        has_design = first.question != "limits" and first.sequences
        design = f" in {'/'.join(first.sequences)}" if has_design else ""
        document: Document = [
            Heading(f"{_TITLES[first.question]} for {first.metric}{design}"),
            Table(cells, ("Ruleset", *(_COLUMNS[key][0] for key in keys)), text_columns=(0,)),
        ]
        if self._has_stages:
            document[1:] = stages_table(rows)
        if areas := list(self._areas()):
            header = (
                "Area under power against CV",
                "Subjects",
                "True ratio",
                "Unadjusted",
                "Adjusted",
            )
            lines = [
                (
                    a["ruleset"],
                    str(a["n"]),
                    percent(a["gmr"]),
                    f"{a['unadjusted']:.2f}",
                    f"{a['adjusted']:.2f}",
                )
                for a in areas
            ]
            document.append(Table(lines, header, text_columns=(0,)))
        if first.question == "limits":
            return [
                *document,
                Paragraph("For a rule that decides by a bound, these are the implied limits."),
            ]
        methods = "; or ".join(dict.fromkeys(METHOD_WORDS[plan.method] for plan in self.plans))
        return [*document, Heading(f"Method: {methods}"), Table(list(self._remarks()))]

    def _remarks(self) -> Iterator[tuple[str, str]]:
        rulesets_by_remark: dict[str, dict[str, None]] = {}
        owners = row_names([(plan.ruleset, plan.two_stage) for plan in self.plans])
        for plan, name in zip(self.plans, owners, strict=True):
            for remark in filter(
                None, (plan.scheme, plan.reason, *plan.notes, *plan.approximations)
            ):
                if not remark.startswith("The total of"):
                    rulesets_by_remark.setdefault(remark, {})[name] = None
        everyone = set(owners)
        for remark, names in rulesets_by_remark.items():
            yield "-", remark if set(names) == everyone else f"{', '.join(names)}: {remark}"
        if any(len(set(plan.counts or ())) > 1 and plan.notes for plan in self.plans):
            yield "-", "Totals are split as evenly as possible, the first sequences getting more."
