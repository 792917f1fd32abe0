"""Who entered the analysis, what was excluded, and what the study file changed by hand."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ....._analysis.view.cells import in_chunks
from ....._analysis.view.result_view import ResultView
from ....._base.problems import name_subjects
from ....._base.render.blocks import Paragraph, Section, Table
from ....._base.wording import listing
from ....._rules.model.profiles import Profiles
from ....._study.file.schema import ManualRange, StudyExclusion
from ...blocks import Blocks
from ...data import ReportData
from .demographics import demographics

_SETS = {
    "evaluable": "Evaluable",
    "comparison": "In the interval",
    "cv_wr": "In CVwR",
    "cv_wt": "In CVwT",
}


def subjects(data: ReportData) -> Blocks:
    yield Section("Subjects")
    yield Section("Accounting", 2)
    yield _by_sequence(data)
    yield _analysis_sets(data)
    yield from demographics(data)
    yield Section("Dropouts and missing values", 2)
    if rows := list(_gaps(data)):
        header = ("Subject", "Sequence", "Periods without data", "Other values missing", "Reason")
        yield Table(rows, header, caption="Subjects with incomplete data").without_empty_columns()
    else:
        yield Paragraph("Every subject in the data has each analysed metric in every period.")
    yield Section("Exclusions", 2)
    yield exclusions(data) if data.left_out else Paragraph("No value was excluded.")
    yield from manual_fits(data)
    yield from _deviations(data)


def exclusions(data: ReportData, caption: str = "Exclusions") -> Table:
    rows = dict.fromkeys(
        (
            "all" if e.of_everyone else e.what.subject,
            str(e.what.period or "all"),
            e.metric or "all",
            e.reason,
            e.decided_by,
        )
        for e in data.left_out
    )
    header = ("Subject", "Period", "Metric", "Reason", "Excluded by")
    return Table(list(rows), header, caption=caption)


def _present(data: ReportData, metric: str) -> NDArray[np.bool_]:
    """Mark where the study has a value, excluded or not. By subject and period."""
    rows, values = data.study.rows, data.columns.get(metric)
    found = np.zeros((len(data.study.subjects), data.study.layout.periods), dtype=np.bool_)
    if isinstance(values, np.ndarray):
        found[rows.subject, data.study.layout_period - 1] = ~np.isnan(values)
    elif values:
        found[rows.subject, data.study.layout_period - 1] = [cell is not None for cell in values]
    if sample := data.analysed.get(metric):
        found[sample.data.subject, sample.data.period - 1] = True
    return found


def attended(data: ReportData) -> NDArray[np.bool_]:
    """Mark where there is a sample or an analysed value. By subject and period."""
    found = np.any([_present(data, metric) for metric in data.analysed], axis=0)
    if profiles := data.analysis.profiles:
        rows = data.study.rows
        found[rows.subject, data.study.layout_period - 1] |= profiles.n_missing < profiles.n_planned
    return np.asarray(found | _set_aside(data))


def _set_aside(data: ReportData) -> NDArray[np.bool_]:
    """Mark the excluded periods whose rows had to be taken out. Their subjects did attend."""
    study = data.study
    edits = [edit for edit in study.log.edits if edit.set_aside]
    return np.array(
        [
            [any(edit.remark_on(name, period) for edit in edits) for period in study.period_numbers]
            for name in study.subjects
        ]
    )


def _by_sequence(data: ReportData) -> Table:
    study, present = data.study, attended(data)
    sequence, periods = study.sequence_by_subject(), study.period_numbers
    groups = [
        (label if name == label else f"{name}: {label}", sequence == index)
        for index, (name, label) in enumerate(zip(data.sequences, study.sequences, strict=True))
    ]
    rows = [
        (
            label,
            str(members.sum()),
            *map(str, present[members].sum(axis=0).tolist()),
            str(present[members].all(axis=1).sum()),
        )
        for label, members in [*groups, ("All", sequence >= 0)]
    ]
    header = ("Sequence", "Subjects", *(f"Period {period}" for period in periods), "Completed")
    return Table(
        rows,
        header,
        caption="Subjects with data, by sequence and period, before any exclusion",
        text_columns=(0,),
    )


def _analysis_sets(data: ReportData) -> Table:
    everyone, rows = data.study.subjects, []
    for result in data.analysis.results:
        sets = ResultView(result).subjects
        entered = set(sets["comparison"])
        absent = [name for name in everyone if name not in entered] if entered else []
        sizes = (str(len(sets[key]) or ("0" if key == "evaluable" else "")) for key in _SETS)
        missing = name_subjects(absent) if absent else ""
        rows.append((data.name(result), str(result.n), *sizes, missing))
    header = ("Metric", "With values", *_SETS.values(), "Not in the interval")
    note = (
        "After exclusions. A subject is evaluable with values of both treatments compared, or in "
        "parallel groups of either."
    )
    return Table(
        rows, header, caption="Subjects in each analysis", text_columns=(0, 6), note=note
    ).without_empty_columns()


def _gaps(data: ReportData) -> Iterator[tuple[str, ...]]:
    study, came, numbers = data.study, attended(data), np.array(data.study.period_numbers)
    listed = came & ~_set_aside(data)
    lacking = {metric: listed & ~_present(data, metric) for metric in data.analysed}
    for code, sequence in enumerate(study.sequence_by_subject().tolist()):
        given = study.layout.sequences[sequence]
        missed = ", ".join(
            f"{numbers[p]} ({given[p]})" for p in np.flatnonzero(~came[code]).tolist()
        )
        values = "; ".join(
            f"{metric} in period {listing(numbers[where[code]])}"
            for metric, where in lacking.items()
            if where[code].any()
        )
        name = study.subjects[code]
        is_told = data.facts.dropout(name) or (missed and data.facts.complete)
        reason = data.facts.reason_for_leaving(name) if is_told else ""
        if missed or values or reason:
            yield name, data.sequences[sequence], missed, values, reason
    for name in data.subjects_without_rows:
        yield name, "", "all", "", data.facts.reason_for_leaving(name)


def _deviations(data: ReportData) -> Blocks:
    deviations = data.facts.file.deviations
    if own := [each for each in deviations or () if not data.is_of_other_part(each.subject)]:
        rows = [(each.subject, str(each.period or "all"), each.description) for each in own]
        yield Section("Deviations from the protocol", 2)
        yield Table(rows, ("Subject", "Period", "Deviation"), caption="Deviations")
    elif data.facts.complete:
        yield Section("Deviations from the protocol", 2)
        yield Paragraph(data.facts.blank("deviations") if deviations is None else "None.")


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
