"""The chapters for a plugin's study type: its results, its own sections, and its rows."""

import numpy as np

from ...._analysis.record import PartAnalysis
from ...._analysis.view.cells import in_chunks
from ...._analysis.view.tables import figure_rows
from ...._base.render.blocks import Paragraph, Section, Table
from ...._rules.judging.study_types import blaming
from ...._study.file.exclusions import BY_STUDY_FILE
from ...._study.table import RawTable
from ...._study.whole import WholeStudy
from ..blocks import Blocks
from ..data import ReportData
from .study_data.demographics import demographics
from .study_data.subjects import exclusions, rows_set_aside

_MOST_COLUMNS = 8


def own_chapters(
    study: WholeStudy, data: ReportData, judged: PartAnalysis, told: list[Table]
) -> Blocks:
    """Yield the chapters. The study type gets its own results, `judged`, with nothing renamed.

    A table of words that an earlier part has `told` already is not repeated.
    """
    analysis, kind = data.analysis, study.study_type
    yield Section("Results")
    for result in analysis.results:
        rows = list(figure_rows(result, rounded=True))
        yield Table(rows, caption=f"{data.name(result)}: criteria and figures")
    with blaming(kind):
        own = list(kind.sections(judged.for_its_type(study)))
    yield from (block for block in own if block not in told)
    told += [b for b in own if isinstance(b, Table) and b.header and b.text_columns is None]
    yield Section(study.subjects_heading)
    rows = [(edit.describe(), edit.entry.reason) for edit in data.study.log.own_edits()]
    yield Table(rows, ("Values", "Reason"), caption="Exclusions by the sponsor")
    if any(each.by != BY_STUDY_FILE for each in data.left_out):
        yield exclusions(data)
    elif not rows:
        yield Paragraph("No value was excluded.")
    yield from demographics(data)


def rows_by_role(data: ReportData) -> Blocks:
    """List the rows as the file has them."""
    yield Section("Listings")
    marks = np.where(data.included(), "", "excluded").tolist()
    yield from _listed(data.study.columns.table, marks, "The data")
    for name, table in data.study.log.further.items():
        yield from _listed(table, [""] * len(table.row_labels), f"The table {name}")
    yield from rows_set_aside(data)


def _listed(table: RawTable, marks: list[str], caption: str) -> Blocks:
    for words, fields in in_chunks([each for each in table.fields if each.header], _MOST_COLUMNS):
        rows = zip(map(str, table.row_labels), *(f.cells for f in fields), marks, strict=True)
        header = (table.row_noun.capitalize(), *(field.header for field in fields), "Remark")
        listed = Table(list(rows), header, caption=f"{caption}{words}", dense=True)
        yield listed.without_empty_columns()
