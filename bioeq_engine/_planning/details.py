"""The parts of a plan that are asked for beside its power, and their tables."""

from collections.abc import Sequence
from typing import Literal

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
