"""An analysis as tables: the summary, and what an auditor wants beyond it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from ..._base.render.blocks import Document, Footnotes, Heading, Table
from ..._rules.model.results import MetricResult
from .cells import fixed, p_value, shorten_span, significant
from .kinds import pair_name, uncorrected_cells
from .result_view import ResultView, estimate_header, met_or_not

_METRICS_PER_TABLE = 3
_MOST_ROWS_IN_LARGE_TYPE = 8


def results_by_column(
    results: Sequence[MetricResult], subjects: str = "Subjects"
) -> Iterator[Table]:
    """Set the metrics side by side, in a table for each test product."""
    for _, of_one_test in groupby(results, key=lambda result: (result.scope, result.test)):
        views = list(map(ResultView, of_one_test))
        for start in range(0, len(views), _METRICS_PER_TABLE):
            yield _side_by_side(views[start : start + _METRICS_PER_TABLE], subjects)
        table = other_figures_table([(view.result.metric, view.result) for view in views])
        if table.rows:
            yield table


def other_figures_table(named: Sequence[tuple[str, MetricResult]]) -> Table:
    """List what criteria judged beyond the ratio, interval, limits and bound of a table."""
    rows = []
    for name, result in named:
        if result.combination and not all(each.passed for each in result.criteria):
            rows.append((f"{name} needs", result.combination))
        others = ResultView(result).other_figures()
        rows += [(f"{name}, {label}", words) for label, words in others.items()]
    return Table(rows)


def _side_by_side(views: Sequence[ResultView], subjects: str) -> Table:
    # Metrics may differ in their rows, so each row is known by its group and its label.
    columns = [
        {
            (rank, label): cell
            for rank, group in enumerate(_column(view, subjects))
            for label, cell in group.items()
        }
        for view in views
    ]
    keys = sorted(dict.fromkeys(key for column in columns for key in column), key=lambda k: k[0])
    rows = [
        (key[1], *(column.get(key) or "-" for column in columns))
        for key in keys
        if any(column.get(key) for column in columns)
    ]
    first = views[0].result
    header = (
        pair_name(first.test, first.reference, first.scope),
        *(view.result.metric for view in views),
    )
    return Table(rows, header, text_columns=(0,))


def _column(view: ResultView, subjects: str) -> list[dict[str, str]]:
    """Return one metric's cells by their row's label, in groups of rows that belong together."""
    cells, nominal = view.cells(), view.nominal
    groups = [
        {view.ratio_name: cells["ratio"]},
        {"Adjusted alpha": cells["alpha"] if nominal else ""},
        {f"{cells['level']} confidence interval".strip(): cells["interval"]},
        {_limits_label(view): cells["limits"]},
        {"Upper bound (passes at 0 or below)": cells["bound"]},
        {
            "Within-subject CV": cells["cv_w"],
            "CVwR, of the reference": cells["cv_wr"],
            "CVwT, of the test": cells["cv_wt"] or ("not estimable" if cells["cv_wr"] else ""),
            "Between-subject CV": cells["cv_b"],
            f"{view.total_name} CV": cells["cv_total"],
            "Estimator": cells["estimator"],
            "Degrees of freedom": cells["df"],
            f"{subjects} with values": cells["n"],
            "  evaluable": cells["n_evaluable"] or "0",
            "  in the interval": cells["n_comparison"] if view.interval else "",
            "  in CVwR": cells["n_cv_wr"],
            "  in CVwT": cells["n_cv_wt"],
        },
        {
            f"Criterion: {label}": met_or_not(criterion)
            for label, criterion in view.criteria.items()
        },
        {"Result": _with_standing(cells["verdict"], cells)},
    ]
    if nominal:
        before = nominal.cells()
        groups.append(
            {
                f"At the nominal alpha of {nominal.result.alpha:g}": before["verdict"],
                "  interval": before["interval"],
                "  upper bound": before["bound"],
            }
        )
    return [*groups, *map(uncorrected_cells, view.result.uncorrected)]


def _limits_label(view: ResultView) -> str:
    if view.limits_are_implied:
        return "Implied limits"
    passed_by_ratio = view.result.combination and view.deciding and not view.deciding.interval
    return "Limits for the ratio" if passed_by_ratio else "Limits"


def _with_standing(words: str, cells: dict[str, str]) -> str:
    return f"{words} ({cells['standing']})" if cells["standing"] else words


def results_by_row(named: Sequence[tuple[str, MetricResult]], first: str, caption: str) -> Table:
    """Give each named result a row. `first` heads the column of names."""
    views = {name: ResultView(result) for name, result in named}
    levels = {view.cells()["level"] for view in views.values() if view.interval}
    level = levels.pop() if len(levels) == 1 else ""
    header = (
        *(
            first,
            "n",
            estimate_header(result for _, result in named),
            f"{level} CI".strip(),
            "Limits",
            "Bound",
        ),
        *("CVw", "CVwR", f"{_total_name(views.values())} CV", "Result"),
    )
    rows = [(name, *_row(ResultView(result), with_level=not level)) for name, result in named]
    table = Table(
        rows,
        header,
        caption=caption,
        text_columns=(0, len(header) - 1),
        note=_key(list(views.values())),
        dense=len(rows) > _MOST_ROWS_IN_LARGE_TYPE,
    )
    return table.without_empty_columns()


def _total_name(views: Iterable[ResultView]) -> str:
    names = {view.total_name for view in views if view.result.cv_total is not None}
    return " or ".join(sorted(names, reverse=True))


def _row(view: ResultView, with_level: bool) -> tuple[str, ...]:
    cells = view.cells()
    interval = shorten_span(cells["interval"])
    return (
        cells["n_comparison"],
        cells["ratio"],
        f"{interval} ({cells['level']})" if with_level and interval else interval,
        shorten_span(cells["marked_limits"]),
        *(cells[key] for key in ("bound", "cv_w", "cv_wr", "cv_total")),
        _with_standing(view.outcome(), cells),
    )


def _key(views: Sequence[ResultView]) -> str:
    """Explain the abbreviations that the table uses."""
    sentences = {
        "n_comparison": "n: subjects in the confidence interval (CI).",
        "cv_w": "CVw: within-subject CV.",
        "cv_wr": "CVwR: within-subject CV of the reference.",
        "bound": "A bound passes at 0 or below.",
    }
    cells = [view.cells() for view in views]
    said = [sentence for key, sentence in sentences.items() if any(each[key] for each in cells)]
    if any(view.limits_are_implied for view in views):
        said.append(
            "Limits in brackets are only implied by the bound: the interval need not lie within "
            "them."
        )
    return " ".join(said)


def anova_table(result: MetricResult, caption: str = "") -> Table:
    rows = [
        (
            row.term,
            str(row.df),
            *("" if value is None else fixed(value, 6) for value in (row.ss, row.ms)),
            "" if row.f is None else fixed(row.f, 4),
            "" if row.p is None else p_value(row.p),
            row.error_term or "",
        )
        for row in result.anova
    ]
    header = ("Source", "df", "Sum of squares", "Mean square", "F", "p", "Tested against")
    return Table(rows, header, caption=caption, text_columns=(0, len(header) - 1))


_SUBJECT_SETS = {
    "evaluable": "evaluable subjects",
    "comparison": "subjects in the interval",
    "cv_wr": "subjects in CVwR",
    "cv_wt": "subjects in CVwT",
}


def details(results: Sequence[MetricResult], provenance: Mapping[str, Any]) -> Document:
    document: Document = []
    notes = Footnotes()
    for result in results:
        methods = [(m.part, notes.cite(m.description, m.source)) for m in result.methods]
        document += [
            Heading(f"{result.metric}: {pair_name(result.test, result.reference, result.scope)}"),
            Table([*methods, *figure_rows(result), *_subjects(result)]),
        ]
        if result.anova:
            document += [Heading("Type III ANOVA of logs"), anova_table(result)]
    return [*document, *notes.document(), Heading("Provenance"), _provenance(provenance)]


def criterion_rows(result: MetricResult) -> Iterator[tuple[str, str]]:
    view = ResultView(result)
    if result.combination:
        yield "needed", result.combination
    for label, criterion in view.criteria.items():
        yield label, f"{met_or_not(criterion)}: {view.explain(criterion)}"


def figure_rows(result: MetricResult, *, rounded: bool = False) -> Iterator[tuple[str, str]]:
    """Yield a result's criteria and further figures. A report has them `rounded`."""
    view, show_p = ResultView(result), p_value if rounded else "{:.4g}".format
    yield from criterion_rows(result)
    if view.p_values:
        lower, upper = map(show_p, view.p_values)
        yield "one-sided p-values", f"{lower} at the lower limit, {upper} at the upper"
    if view.se is not None and math.isfinite(view.se):
        label = "SE of the log ratio" if result.scale == "log-ratio" else "SE"
        yield label, significant(view.se, 6)
    # The rest come from the metric's own estimator, which need not be the one that decided.
    whose = f", by {result.estimator}" if view.own_estimate else ""
    if result.ls_means:
        means = (f"{label} {significant(mean, 6)}" for label, mean in result.ls_means.items())
        yield f"geometric LS means{whose}", ", ".join(means)
    for name, value in result.figures.items():
        yield name.replace("_", " ") + whose, significant(value, 5 if rounded else 8)


def _subjects(result: MetricResult) -> Iterator[tuple[str, str]]:
    first_label: dict[tuple[str, ...], str] = {}
    for key, label in _SUBJECT_SETS.items():
        if names := ResultView(result).subjects[key]:
            earlier = first_label.setdefault(names, label)
            yield label, ", ".join(names) if earlier == label else f"the {earlier}"


def software(provenance: Mapping[str, Any]) -> str:
    versions = (
        {"bioeq-engine": provenance["engine"]} | provenance["plugins"] | provenance["libraries"]
    )
    return ", ".join(f"{name} {number or '(unknown)'}" for name, number in versions.items())


def file_checksums(given: Mapping[str, Any]) -> list[tuple[str, str]]:
    """List the study file and each file that it names, from the provenance of the input."""
    files = [given["study_file"], *given["files"]] if "study_file" in given else []
    return [(f"SHA-256 of {file['name']}", file["sha256"]) for file in files]


def _provenance(provenance: Mapping[str, Any]) -> Table:
    return Table(
        [
            ("SHA-256 of the input", provenance["input"]["sha256"]),
            *file_checksums(provenance["input"]),
            ("SHA-256 of the ruleset", provenance["ruleset"]["sha256"]),
            ("versions", software(provenance)),
        ]
    )
