"""All the data, with what was left out marked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ....._analysis.view.cells import ABSENT, column, fixed, in_chunks, share
from ....._base.errors import EstimationError
from ....._base.render.blocks import Paragraph, Section, Table
from ....._pk.explore.topics.descriptive import individual_ratios
from ....._rules.model.profiles import Profiles, ProfileSamples
from ....._study.columns.roles import FACTORS
from .....numerics import FloatArray
from ...blocks import Blocks
from ...data import ReportData
from .concentrations import axis_label
from .demographics import randomisation
from .subjects import attended, excluded_samples, rows_set_aside

_EXCLUDED = "\u2020"
_KEYS = ("Subject", "Period", "Treatment")
_TERMINAL = ("lambda_z", "half_life", "extrapolated")
_MOST_PLANNED_TIMES = 60
# In characters.
_LINE, _LONGEST_LABEL, _LONGEST_FIGURE = 92, 22, 14


def listings(data: ReportData) -> Blocks:
    yield Section("Listings")
    yield Paragraph(
        f"Every subject in the data is listed, dropouts included. {_EXCLUDED} marks what was "
        f"excluded from the analysis, and {ABSENT} a missing value."
    )
    if data.facts.complete:
        yield from randomisation(data)
    yield Section("Metrics", 2)
    yield from _metrics(data)
    yield from rows_set_aside(data)
    if ratios := list(_ratios(data)):
        yield Section("Individual ratios", 2)
        yield from ratios
    if profiles := data.analysis.profiles:
        yield Section("Terminal phase and pre-dose levels", 2)
        yield _terminal(data, profiles)
        yield Section("Concentrations", 2)
        yield from _samples(data, profiles)


def _cells(data: ReportData) -> dict[str, list[str]]:
    """Return the cells of each column, by its header."""
    found, derived = data.study.columns, data.analysis.profiles is not None
    cells = {role.capitalize(): list(found.cells(role)) for role in found.present(*FACTORS)}
    for name, values in data.columns.items():
        if derived and name in _TERMINAL:
            continue
        texts = (
            column(values, 4 if derived else 6)
            if isinstance(values, np.ndarray)
            else [cell or ABSENT for cell in values]
        )
        plain = data.included(name) | (np.array(texts) == ABSENT)
        marks = np.where(plain, "", f"{_EXCLUDED} ").tolist()
        cells[data.label(name)] = [mark + text for mark, text in zip(marks, texts, strict=True)]
    return cells


def _metrics(data: ReportData) -> Blocks:
    cells, visits = _cells(data), list(_visits(data))
    for words, names in in_chunks(list(cells), 4 if any(v[2] for v in visits) else 7):
        rows = [
            (*keys, *(ABSENT if row is None else cells[name][row] for name in names), remark)
            for keys, row, remark in visits
        ]
        header = ("Subject", "Sequence", "Period", "Treatment", *names, "Remark")
        prose = [at for at, n in enumerate(names, 4) if max(map(len, cells[n])) > _LONGEST_FIGURE]
        left = (0, 1, 2, 3, *prose, len(header) - 1)
        table = Table(
            rows,
            header,
            caption=f"Metrics by subject and period{words}",
            text_columns=left,
            dense=True,
        )
        yield table.without_empty_columns()


def _visits(data: ReportData) -> Iterator[tuple[tuple[str, ...], int | None, str]]:
    """Yield each subject's planned periods: the labels, the row if any, and a remark."""
    study, came = data.study, attended(data)
    places = zip(study.rows.subject.tolist(), study.rows.period.tolist(), strict=True)
    row_at = {place: row for row, place in enumerate(places)}
    for code, sequence in enumerate(study.sequence_by_subject().tolist()):
        name = study.subjects[code]
        own = [each for each in data.left_out if each.what.subject == name]
        planned = zip(
            study.period_numbers, study.layout.sequences[sequence], came[code], strict=True
        )
        for period, treatment, has_data in planned:
            remarks = [] if has_data else ["No data"]
            remarks += [each.remark() for each in own if each.what.period in (None, period)]
            keys = (name, data.sequences[sequence], str(period), treatment)
            yield keys, row_at.get((code, period)), "; ".join(dict.fromkeys(remarks))


def _ratios(data: ReportData) -> Blocks:
    ratios: dict[str, dict[str, float]] = {}
    for each in data.analysis.assessments:
        with suppress(EstimationError):  # Nobody has both treatments.
            found = individual_ratios(data.sample(each.result.metric, each.comparison.data))
            ratios[data.name(each.result)] = {row["subject"]: row["ratio"] for row in found}
    study = data.study
    note = "After exclusions. Where a treatment was repeated, its geometric mean is used."
    for words, names in in_chunks(list(ratios), 6):
        rows = [
            (subject, data.sequences[at], *(share(ratios[n].get(subject)) for n in names))
            for subject, at in zip(study.subjects, study.sequence_by_subject(), strict=True)
        ]
        caption = f"Each subject's ratio of test to reference{words}"
        yield Table(
            rows,
            ("Subject", "Sequence", *names),
            caption=caption,
            text_columns=(0, 1),
            note=note,
            dense=True,
        )


def _profile_keys(data: ReportData, profiles: Profiles) -> list[tuple[str, str, str]]:
    marks = np.where(data.included(), "", f" {_EXCLUDED}").tolist()
    labels = zip(profiles.subject, marks, profiles.period, profiles.treatment, strict=True)
    return [(f"{name}{mark}", str(period), str(given)) for name, mark, period, given in labels]


def _terminal(data: ReportData, profiles: Profiles) -> Table:
    with np.errstate(all="ignore"):
        covered, predose = (
            profiles["AUCt"] / profiles["AUCinf"],
            profiles.predose / profiles["Cmax"],
        )
    columns = {
        "Lambda-z (1/h)": column(profiles["lambda_z"], 3),
        "Half-life (h)": column(profiles["half_life"], 3),
        "Points": column(profiles["lambda_z_points"], 1),
        "From (h)": column(profiles["lambda_z_start"], 3),
        "To (h)": column(profiles["lambda_z_end"], 3),
        "Adjusted R\u00b2": [fixed(value, 4) for value in profiles["r2_adjusted"].tolist()],
    }
    if not profiles.settings.tau and profiles.settings.specimen != "urine":
        columns["AUCt / AUCinf"] = [share(value, 1) for value in covered.tolist()]
        columns["Pre-dose / Cmax"] = [share(value, 1) for value in predose.tolist()]
    keys, order = _profile_keys(data, profiles), data.order.tolist()
    rows = [(*keys[row], *(cells[row] for cells in columns.values())) for row in order]
    note = " ".join(
        f"No lambda-z for {profiles.label(row)}: {reason}."
        for row in order
        if (reason := profiles.reason("lambda_z", row))
    )
    return Table(
        rows,
        (*_KEYS, *columns),
        caption="The terminal fit of each profile",
        text_columns=(0, 1, 2),
        note=note,
        dense=True,
    )


def _samples(data: ReportData, profiles: Profiles) -> Blocks:
    order, keys = data.order.tolist(), _profile_keys(data, profiles)
    samples = [profiles.samples(row) for row in order]
    headers, places, by_time = sample_places(samples)
    unit = "nominal time (h)" if by_time else "number of the sample"
    note = "* marks a point of the terminal fit. BLQ: below the limit of quantification."
    cells = _concentration_cells(samples)
    for index, position, value in excluded_samples(data, profiles, order):
        cells[index][position] = f"{_EXCLUDED} {value}"
    tables = [(f"{axis_label(profiles)}, by {unit}", cells, note)]
    if not (by_time and all(np.array_equal(s.time, s.nominal_time) for s in samples)):
        tables.append((f"Actual time (h), by {unit}", _texts([s.time for s in samples], 4), ""))
    labels = (max(map(len, each)) for each in zip(_KEYS, *keys, strict=True))
    room = _LINE - sum(min(length, _LONGEST_LABEL) for length in labels)
    for caption, cells, note in tables:
        widest = max(len(cell) for row in (headers, *cells) for cell in row)
        placed = [dict(zip(at, row, strict=True)) for at, row in zip(places, cells, strict=True)]
        for words, part in in_chunks(range(len(headers)), max(room // (widest + 2), 1)):
            rows = [
                (*keys[row], *(own.get(at, ABSENT) for at in part))
                for row, own in zip(order, placed, strict=True)
            ]
            header = (*_KEYS, *(headers[at] for at in part))
            yield Table(
                rows, header, caption=caption + words, text_columns=(0, 1, 2), note=note, dense=True
            )


def sample_places(samples: Sequence[ProfileSamples]) -> tuple[list[str], list[list[int]], bool]:
    """Return the headers, each sample's column, and whether columns are planned times."""
    times = np.unique(np.concatenate([each.nominal_time for each in samples]))
    longest = max(len(each.time) for each in samples)
    distinct = all(len(np.unique(each.nominal_time)) == len(each.time) for each in samples)
    if (
        distinct
        and np.isfinite(times).all()
        and len(times) <= min(2 * longest, _MOST_PLANNED_TIMES)
    ):
        places = [np.searchsorted(times, each.nominal_time).tolist() for each in samples]
        return [f"{time:.6g}" for time in times.tolist()], places, True
    numbers = [str(number + 1) for number in range(longest)]
    return numbers, [list(range(len(each.time))) for each in samples], False


def _texts(values: Sequence[FloatArray], digits: int) -> list[list[str]]:
    cells = iter(column(np.concatenate(values), digits))
    return [[next(cells) for _ in own] for own in values]


def _concentration_cells(samples: Sequence[ProfileSamples]) -> list[list[str]]:
    return [
        [
            "BLQ" if blq else (f"*{text}" if fitted else text)
            for text, blq, fitted in zip(
                texts, each.blq.tolist(), each.in_lambda_z.tolist(), strict=True
            )
        ]
        for each, texts in zip(samples, _texts([s.concentration for s in samples], 6), strict=True)
    ]
