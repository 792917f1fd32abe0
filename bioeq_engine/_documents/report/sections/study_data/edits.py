"""What the study file changed by hand: terminal fits, single samples, and rows set aside."""

from collections.abc import Iterator, Sequence

from ....._analysis.view.cells import in_chunks
from ....._base.render.blocks import Section, Table
from ....._rules.model.profiles import Profiles
from ....._study.file.schema import ManualRange, StudyExclusion
from ...blocks import Blocks
from ...data import ReportData

_MOST_COLUMNS = 8


def manual_fits(data: ReportData) -> Blocks:
    entries = (edit.entry for edit in data.study.log.edits)
    rows = [
        (each.subject, str(each.period or "all"), f"{each.start:g}", f"{each.end:g}", each.reason)
        for each in entries
        if isinstance(each, ManualRange)
    ]
    if rows:
        header = ("Subject", "Period", "From (h)", "To (h)", "Reason")
        yield Table(rows, header, caption="Terminal phases that were chosen by hand")


def rows_set_aside(data: ReportData) -> Blocks:
    """List the excluded rows that are in no other listing, as the file has them."""
    edits = [edit for edit in data.study.log.edits if edit.set_aside]
    if edits:
        yield Section("Rows set aside", 2)
    for edit in edits:
        if (table := edit.set_aside) is None or not isinstance(edit.entry, StudyExclusion):
            continue
        note = f"With these rows the study cannot be read. Excluded: {edit.entry.reason}"
        for words, fields in in_chunks(table.fields, _MOST_COLUMNS):
            rows = list(zip(map(str, table.row_labels), *(f.cells for f in fields), strict=True))
            header = (table.row_noun.capitalize(), *(field.header for field in fields))
            caption = f"As in the file: {edit.entry.describe()}{words}"
            yield Table(rows, header, caption=caption, note=note, dense=True)


def excluded_samples(
    data: ReportData, profiles: Profiles, order: Sequence[int]
) -> Iterator[tuple[int, int, str]]:
    """Yield each excluded sample's profile by its place in `order`, its position and its value."""
    for edit in data.study.log.edits:
        entry = edit.entry
        if isinstance(entry, ManualRange) or entry.is_of_fit or edit.position is None:
            continue
        for index, row in enumerate(order):
            if edit.value and edit.concerns(profiles.subject[row], profiles.period[row]):
                yield index, edit.position, edit.value
