"""What planning answers show beyond one figure: their details, and two-stage schemes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import attrs

from .._base.render.blocks import Document, Paragraph, Table
from ..numerics import percent

_VARIED = {"cv": "the CV", "gmr": "the true ratio", "dropouts": "the share who drop out"}


@attrs.frozen
class Variation:
    """The power if one assumption turns out otherwise."""

    assumption: Literal["cv", "gmr", "dropouts"]
    value: float
    n: int
    power: float


@attrs.frozen
class MetricPower:
    """One of the two metrics of a joint power, with its power alone."""

    metric: str
    cv: float
    cv_test: float | None
    gmr: float
    limits: tuple[float, float]
    alpha: float | None
    power: float | None


@attrs.frozen
class CriterionPower:
    """The power if one criterion alone judged every study.

    It belongs to the branch that starts at `from_swr`, which judges that `share` of the studies.
    """

    criterion: str
    description: str
    power: float
    standard_error: float | None
    from_swr: float
    share: float | None


@attrs.frozen
class Floor:
    """Where the power falls to `power`, if one assumption alone is wrong.

    Up to `dropouts` subjects may be lost, which leaves `n`. A figure is None if the power does not
    fall so far; all are None if it is below already.
    """

    power: float
    cv: float | None = None
    gmr_lower: float | None = None
    gmr_upper: float | None = None
    dropouts: int | None = None
    n: int | None = None


def variations_table(variations: Sequence[Variation]) -> Document:
    rows = [
        (_VARIED[each.assumption], percent(each.value), str(each.n), f"{each.power:.4f}")
        for each in variations
    ]
    return (
        [Table(rows, ("If instead", "is", "Subjects", "Power"), text_columns=(0,))] if rows else []
    )


def metrics_table(metrics: Sequence[MetricPower]) -> Document:
    rows = [
        (
            each.metric,
            percent(each.cv) + (f" (test {percent(each.cv_test)})" if each.cv_test else ""),
            percent(each.gmr),
            " - ".join(map(percent, each.limits)),
            f"{each.alpha:.4g}" if each.alpha else "-",
            "-" if each.power is None else f"{each.power:.5f}",
        )
        for each in metrics
    ]
    header = ("Metric", "CV", "True ratio", "Limits at that CV", "Alpha", "Power alone")
    return [Table(rows, header, text_columns=(0,))] if rows else []


def criteria_table(criteria: Sequence[CriterionPower]) -> Document:
    header, rows = ["Criterion alone", "Power"], []
    if has_branches := any(each.from_swr for each in criteria):
        header += ["Applies from an swR of", "To this share of studies"]
    for each in criteria:
        error = "" if each.standard_error is None else f" (SE {each.standard_error:.2g})"
        rows.append([each.criterion, f"{each.power:.5f}{error}"])
        if has_branches:
            rows[-1] += [
                f"{each.from_swr:.4g}",
                "-" if each.share is None else percent(each.share, 1),
            ]
    return [Table(rows, header, text_columns=(0,))] if rows else []


def floor_table(floor: Floor | None) -> Document:
    if floor is None:
        return []
    if floor.n is None:
        return [Paragraph(f"The power is already below the floor of {percent(floor.power)}.")]
    ratios = [percent(end) if end else "any" for end in (floor.gmr_lower, floor.gmr_upper)]
    rows = [
        ("the CV is", f"up to {percent(floor.cv)}" if floor.cv else "any larger one"),
        ("or the true ratio is", " to ".join(ratios)),
        ("or the dropouts are", f"up to {floor.dropouts}, which leaves {floor.n} subjects"),
    ]
    header = (f"Power stays at {percent(floor.power)} or more if", "")
    return [Table(rows, header, text_columns=(0, 1))]


ONE_STAGE = "one stage"

Row = Mapping[str, Any]

_FOUR, _FIVE = "{:.4f}".format, "{:.5f}".format
# A setting that all rows share is said once, above the table.
_SETTINGS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "ruleset": ("Ruleset", str),
    "two_stage": ("Scheme", str),
    "n": ("Stage 1", str),
    "gmr": ("True ratio", percent),
    "cv": ("CV", percent),
}
_ANSWERS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "power": ("Power", _FOUR),
    "type1_error": ("Type I error", _FIVE),
    "type1_error_unadjusted": ("Unadjusted", _FIVE),
    "standard_error": ("SE", "{:.2g}".format),
    "stage2_share": ("Stage 2", lambda share: percent(share, 1)),
    "n_mean": ("Mean N", "{:.1f}".format),
    "n_quantiles": ("N: 5/50/95%", lambda sizes: "/".join(map(str, sizes))),
    "one_stage_power": ("Power*", _FOUR),
    "one_stage_n": ("N*", str),
}
_KEY = (
    "* In one stage: the power of stage 1's subjects at the ruleset's alpha, and the size that "
    "has the scheme's power if the CV is known."
)


def row_names(rows: Sequence[tuple[str, str | None]]) -> list[str]:
    """Name each pair of a ruleset and a scheme by what tells it from the others."""
    rulesets, schemes = map(set, zip(*rows, strict=True))
    if schemes == {None}:
        return [ruleset for ruleset, _ in rows]
    prefix = "{0} with " if len(rulesets) > 1 else ""
    return [prefix.format(ruleset) + (scheme or ONE_STAGE) for ruleset, scheme in rows]


def stages_table(rows: Sequence[Row]) -> Document:
    rows = [{**row, "two_stage": row["two_stage"] or ONE_STAGE} for row in rows]
    question = rows[0]["question"]
    known = [key for key in _SETTINGS if any(row[key] is not None for row in rows)]
    shared = [key for key in known if len({row[key] for row in rows}) == 1]
    if question == "sample-size" and "n" in shared:
        shared.remove("n")
    columns = {key: _SETTINGS[key] for key in known if key not in shared}
    if question == "adjust-alpha":
        columns["alpha"] = ("Alpha", "{:.6f}".format)
    if any(row["dropouts"] for row in rows):
        columns["n_enrolled"] = ("To enrol", str)
    columns |= {k: v for k, v in _ANSWERS.items() if any(row[k] is not None for row in rows)}
    cells = [
        ["-" if row[key] is None else show(row[key]) for key, (_, show) in columns.items()]
        for row in rows
    ]
    names = [index for index, key in enumerate(columns) if key in ("ruleset", "two_stage")]
    return [
        Table([(_SETTINGS[key][0], _SETTINGS[key][1](rows[0][key])) for key in shared]),
        Table(cells, [label for label, _ in columns.values()], text_columns=names),
        *([Paragraph(_KEY)] if "one_stage_power" in columns else []),
    ]


def stage_answers(row: Row) -> Iterator[tuple[str, str]]:
    """Yield the lines of one answer."""
    if row["n_mean"] is None:
        return
    if row["alpha"]:
        name = "Adjusted alpha" if row["question"] == "adjust-alpha" else "Alpha"
        yield name, f"{row['alpha_stage1']:.5g} at stage 1, {row['alpha']:.5g} in the end"
    labels = {
        "power": "Power",
        "type1_error": "Type I error",
        "type1_error_unadjusted": "Before adjusting",
    }
    yield from ((label, _FIVE(row[key])) for key, label in labels.items() if row[key] is not None)
    yield "Passes at stage 1", _FIVE(row["stage1_pass_share"])
    yield "Goes on to stage 2", _FIVE(row["stage2_share"])
    low, median, high = row["n_quantiles"]
    yield "Total size", f"mean {row['n_mean']:.2f}; 5%, 50% and 95% points {low}, {median}, {high}"
    if row["one_stage_power"] is not None:
        words = f"{row['n']} subjects have a power of {_FIVE(row['one_stage_power'])}"
        if row["one_stage_n"]:
            words += f"; {row['one_stage_n']} reach the scheme's, if the CV is known"
        yield "In one stage", words
