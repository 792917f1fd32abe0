"""The words that every layout supplies, because the engine chooses among them."""

from typing import Literal, TypeAlias

import attrs

from ...._base.strict import Label
from ...._base.toml import data_file
from ...._rules.model.component import Source

_NAMES = data_file(__package__, "names")
WORDS: list[str] = _NAMES["words"]
ROW_FIELDS: dict[str, list[str]] = _NAMES["row_fields"]

FORMAT = 1

RowKind: TypeAlias = Literal[
    "lines", "metrics", "products", "profiles", "subjects", "anova", "outliers", "times",
    "dropouts", "deviations",
]  # fmt: skip
DataValue: TypeAlias = Literal[
    "subject", "sequence_number", "period", "group_number", "treatment_number", "concentration",
    "time", "first_fit_sample", "last_fit_sample",
]  # fmt: skip

_FONT_SIZES, _MARGINS = (6, 14), (0.2, 2)


@attrs.frozen(kw_only=True)
class FormColumn:
    """A column. With `each_metric` it is repeated for the table's metrics.

    `cell_for` replaces `cell` for the metrics that it names.
    """

    heading: str
    cell: str = ""
    cell_for: dict[str, str] = attrs.field(factory=dict)
    each_metric: bool = False
    align: Literal["left", "right"] | None = None


@attrs.frozen(kw_only=True)
class Thresholds:
    """The fractions beyond which a profile is listed by `low_coverage` or `high_predose`."""

    coverage: float
    predose: float


@attrs.frozen(kw_only=True)
class FormTable:
    """One table. `rows` says what a row stands for.

    Attributes
    ----------
    metrics
        In this order, as far as the study has them. Every other analysed metric follows.
    only
        Keeps the metrics that were `analysed`, those with `scaling` or a bound, or those whose
        `unscaled` interval was judged.
    each_metric
        Repeats the whole table for each metric.
    lines
        With `rows = "lines"`, the cells themselves.
    """

    number: Label
    title: str
    rows: RowKind
    columns: tuple[FormColumn, ...]
    metrics: tuple[str, ...] = ()
    only: Literal["analysed", "scaling", "unscaled"] | None = None
    each_metric: bool = False
    lines: tuple[tuple[str, ...], ...] = ()
    above: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    thresholds: Thresholds | None = None
    landscape: bool = False
    tall: bool = False
    source: Source | None = None

    def __attrs_post_init__(self) -> None:
        if not self.columns:
            raise ValueError("columns is empty. List at least one.")
        if bool(self.lines) != (self.rows == "lines"):
            raise ValueError('lines and rows = "lines" go together. Give both or neither.')
        if any(len(line) != len(self.columns) for line in self.lines):
            raise ValueError(f"each of lines needs {len(self.columns)} cells, one for each column.")
        if self.rows in ("subjects", "anova", "outliers") and not self.each_metric:
            raise ValueError(f"rows of {self.rows} are about one metric. Add each_metric = true.")
        repeats = [self.each_metric, self.rows == "metrics", self.has_metric_columns]
        if repeats.count(True) > 1 or (self.lines and self.has_metric_columns):
            raise ValueError("repeat only one for each metric: the table, its rows or a column.")

    @property
    def has_metric_columns(self) -> bool:
        return any(column.each_metric for column in self.columns)


@attrs.frozen(kw_only=True)
class DataColumn:
    """A variable: a `value`, or a `metric`. `concentration` and `time` give one for each sample."""

    name: str
    label: str
    value: DataValue | None = None
    metric: str | None = None

    def __attrs_post_init__(self) -> None:
        if (self.value is None) == (self.metric is None):
            raise ValueError("a column needs either value or metric. Give one.")


@attrs.frozen(kw_only=True)
class FormDataSet:
    """A SAS transport file with a row for each subject and period."""

    name: str
    label: str
    columns: tuple[DataColumn, ...]
    source: Source | None = None


@attrs.frozen(kw_only=True)
class GatewayRule:
    """A rule by which an agency rejects data on receipt. Without `check`, it is the sponsor's."""

    name: str
    asks: str
    check: Literal["trial-summary", "key-data-sets"] | None = None
    source: Source | None = None


@attrs.frozen(kw_only=True)
class PageSetup:
    """The page of the Word file. Margins are in inches: top and bottom, and at the sides."""

    size: Literal["A4", "letter"] = "A4"
    font: str = "Arial"
    font_size: float = 9
    margin: float = 0.9
    side_margin: float = 0.9

    def __attrs_post_init__(self) -> None:
        for key in ("font_size", "margin", "side_margin"):
            lowest, highest = _FONT_SIZES if key == "font_size" else _MARGINS
            if not lowest <= getattr(self, key) <= highest:
                raise ValueError(f"{key} must be from {lowest} to {highest}.")
        if not self.font.isprintable():
            raise ValueError("font holds a control character. Remove it.")


@attrs.frozen(kw_only=True)
class Numbers:
    decimal: Literal[".", ","] = "."
    thousands: Literal["", ".", ",", " "] = ""

    def __attrs_post_init__(self) -> None:
        if self.decimal == self.thousands:
            raise ValueError("decimal and thousands are the same mark. Change one.")


@attrs.frozen(eq=False, kw_only=True)
class Form:
    """A layout, with what it extends merged in.

    Attributes
    ----------
    cautions
        Printed on the first page, in the terminal and in the manifest.
    limits
        What the agency asks for and the layout lacks: for the terminal and the manifest.
    centre
        Whether every page of the report names the sites too.
    cdisc
        Whether a study that CDISC's data sets cannot hold stops the submission.
    more_tables
        Tables that follow those of the layout that it extends. Loading moves them to `tables`.
    words, metric_names, terms
        The layout's own words for the engine's, for metrics, and for the terms of an ANOVA.
    """

    format: int
    id: str
    extends: str | None = None
    title: str
    heading: str
    footer: str
    language: str = attrs.field(validator=attrs.validators.matches_re(r"[A-Za-z0-9-]{2,20}"))
    source: Source | None = None
    cautions: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()
    centre: bool = False
    cdisc: Literal["required", "if-possible", "no"] = "if-possible"
    gateway: tuple[GatewayRule, ...] = ()
    page: PageSetup = attrs.field(factory=PageSetup)
    numbers: Numbers = attrs.field(factory=Numbers)
    words: dict[str, str]
    metric_names: dict[str, str] = attrs.field(factory=dict)
    terms: dict[str, str] = attrs.field(factory=dict)
    tables: tuple[FormTable, ...]
    more_tables: tuple[FormTable, ...] = ()
    data_sets: tuple[FormDataSet, ...] = ()
