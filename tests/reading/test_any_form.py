"""Random studies, written in random layouts, formats and spellings, give the clean result.

The values that are read are compared with those that were drawn, and the interval with that of
the plain frame.
"""

import csv
import io
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workbooks import SUFFIXES, Cell, rows_of, write_workbook

import bioeq_engine as be

from support import analyze, random_study

LABELS = ["subject", "sequence", "period", "treatment"]
TIMES = (0, 0.5, 1, 1.5, 4, 15, 24)
# For each language: the headers of the labels, time and concentration; T and R; its encodings.
LANGUAGES = [
    ("Subject|Sequence|Period|Treatment|Time|Concentration", "T|R", "utf-8 utf-8-sig utf-16"),
    ("SUBJ|SEQ|PRD|TRT|Nominal time|CONC", "Test|Reference", "cp1252"),
    ("Sujeto|Secuencia|Período|Formulación|Tiempo|Concentración", "Prueba|Referencia", "cp1252"),
    ("Доброволец|Последовательность|Период|Препарат|Время|Концентрация", "Тест|Референт", "cp1251"),
    ("受试者|序列|周期|制剂|时间|浓度", "受试制剂|参比制剂", "gbk utf-8"),
    ("被験者|Sequence|時期|製剤|時間|濃度", "試験製剤|標準製剤", "cp932 euc-jp"),
]
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}


@dataclass
class Spelling:
    """How one file writes its headers and cells."""

    headers: dict
    treatments: dict
    encoding: str
    suffix: str
    comma: bool
    full_width: bool
    period: str
    time: str
    blq: str
    missing: str

    def number(self, value):
        if self.suffix != "csv":
            return value
        text = f"{value:.10g}".replace(".", "," if self.comma else ".")
        return text.translate(FULL_WIDTH) if self.full_width else text

    def header(self, name):
        unit = f" ({self.time})" if name == "time" and self.time in ("h", "min") else ""
        return self.headers.get(name, name) + unit

    def hours(self, hours):
        if self.time == "duration" and self.suffix != "csv":
            return Cell(timedelta(hours=hours), "[h]:mm")
        if self.time == "duration":
            return f"{int(hours)}:{hours % 1 * 60:02.0f}"
        if self.time == "words":
            return f"{hours * 60:g} min" if hours else "Pre-dose"
        return self.number(hours * 60 if self.time == "min" else hours)

    def cell(self, name, value):
        if name in ("subject", "sequence"):
            return value
        if name == "period":
            return self.period.format(value)
        if name == "treatment":
            return self.treatments[value]
        if name == "time":
            return self.hours(value)
        if value == 0 and self.blq == "<1" and self.suffix != "csv":
            return Cell(1, '"<"0', "<1")
        return self.missing if np.isnan(value) else self.number(value) if value else self.blq

    def rows(self, frame):
        rows = frame.astype(object).itertuples(index=False)
        return [list(map(self.cell, frame, row)) for row in rows]


@st.composite
def spellings(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    headers, treatments, encodings = one(*LANGUAGES)
    encoding = one(*encodings.split())
    return Spelling(
        headers=dict(zip([*LABELS, "time", "concentration"], headers.split("|"), strict=True)),
        treatments=dict(zip("TR", treatments.split("|"), strict=True)),
        encoding=encoding,
        suffix=one("csv", "csv", "csv", *SUFFIXES),
        comma=one(False, True),
        full_width=encoding in ("gbk", "cp932") and one(False, True),
        period=one("{}", "P{}", "Period {}"),
        time=one("h", "min", "words", "duration"),
        blq=one("BLQ", "<1", "< LLOQ", "BQL (<1)", "0"),
        missing=one("", "NA", "."),
    )


def drawn_study(design, seed, with_samples):
    frame = random_study(design, 3, seed=seed)[[*LABELS, "AUCt", "Cmax"]].round(2)
    if not with_samples:
        return frame
    frame = frame.merge(pd.DataFrame({"time": TIMES}), how="cross")
    curve = frame.Cmax * (np.exp(-0.15 * frame.time) - np.exp(-2 * frame.time))
    frame["concentration"] = curve.round(2).where(curve >= 1, 0)
    frame.loc[len(TIMES) * (seed % 6) + 4, "concentration"] = np.nan
    return frame.drop(columns=["AUCt", "Cmax"])


def long(frame, spelling):
    return [list(map(spelling.header, frame)), *spelling.rows(frame)]


def spread(frame, spelling, by):
    """Return the labels' headers, the metric and level of each further column, and the rows."""
    values = [name for name in ("AUCt", "Cmax", "concentration") if name in frame]
    index = [name for name in frame if name not in (by, *values)]
    wide = frame.pivot(index=index, columns=by, values=values)
    # A cell that belongs to no profile is left empty.
    exists = frame.assign(**dict.fromkeys(values, 1)).pivot(index=index, columns=by, values=values)
    labels = spelling.rows(wide.index.to_frame(index=False))
    rows = [
        [*own, *(spelling.cell("value", v) if e == 1 else "" for v, e in zip(*pair, strict=True))]
        for own, *pair in zip(labels, wide.to_numpy().tolist(), exists.to_numpy(), strict=True)
    ]
    return list(map(spelling.header, index)), list(wide.columns), rows


def by_time(frame, spelling):
    names, columns, rows = spread(frame, spelling, "time")
    upper = [*names, spelling.header("time")]
    return [upper, [*[""] * len(names), *(spelling.hours(time) for _, time in columns)], *rows]


def by_subject(frame, spelling):
    names, columns, rows = spread(frame.drop(columns="sequence"), spelling, "subject")
    return [[*names, *(f"Subject {subject}" for _, subject in columns)], *rows]


def numbered(frame, spelling):
    names, _, rows = spread(frame, spelling, "time")
    unit = " (min)" if spelling.time == "min" else ""
    numbers = range(1, len(TIMES) + 1)
    header = [*names, *(f"C{n}" for n in numbers), *(f"T{n}{unit}" for n in numbers)]
    return [header, *([*row, *map(spelling.hours, TIMES)] for row in rows)]


def by_period(frame, spelling):
    names, columns, rows = spread(frame.drop(columns="treatment"), spelling, "period")
    upper = [*[""] * len(names), *(metric if period == 1 else "" for metric, period in columns)]
    return [upper, [*names, *(f"Period {period}" for _, period in columns)], *rows]


def row_for_each_metric(frame, spelling):
    rows = long(frame, spelling)
    header = [*rows[0][:-2], "Parameter", "Value"]
    return [header, *([*row[:-2], rows[0][at], row[at]] for row in rows[1:] for at in (-2, -1))]


def saved(folder, sheets, spelling):
    path = folder / f"study.{spelling.suffix}"
    if spelling.suffix != "csv":
        return write_workbook(path, {"Cover": [["Study", "BE-1"], ["Analyte", "Drug"]], **sheets})
    (rows,) = sheets.values()
    width, text = max(map(len, rows)), io.StringIO()
    writer = csv.writer(text, delimiter=";" if spelling.comma else ",")
    writer.writerows([*row, *[""] * (width - len(row))] for row in rows)
    path.write_bytes(text.getvalue().encode(spelling.encoding))
    return path


def in_chunks(frame, spelling, layout, split, data):
    """Return the sheets of a study that is split by period or treatment, or not at all."""
    if split is None or layout is by_period:
        return {"Data": [["Final report"], [], *layout(frame, spelling)]}
    parts = {
        f"Period {level}" if split == "period" else spelling.treatments[level]: layout(
            part.drop(columns=split), spelling
        )
        for level, part in frame.groupby(split)
    }
    if spelling.suffix != "csv" and data.draw(st.booleans(), "a sheet for each"):
        return parts
    summary = [["Mean", "", 1.5], []] if layout is not by_subject else []
    return {"Data": list(chain(*([[name], *rows, *summary] for name, rows in parts.items())))}


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    design=st.sampled_from(["TR/RT", "TRR/RTR/RRT", "TRTR/RTRT"]),
    seed=st.integers(0, 999),
    layout=st.sampled_from([long, by_time, by_subject, numbered, by_period, row_for_each_metric]),
    split=st.sampled_from([None, "period", "treatment"]),
    spelling=spellings(),
    data=st.data(),
)
def test_any_form_gives_the_clean_result(
    tmp_path_factory, design, seed, layout, split, spelling, data
):
    clean = drawn_study(design, seed, layout not in (by_period, row_for_each_metric))
    sheets = in_chunks(clean, spelling, layout, split, data)
    study = be.read_study(saved(tmp_path_factory.mktemp("form"), sheets, spelling))
    keys = [key for key in ("subject", "period", "time") if key in clean]
    read = study.to_frame().astype({"subject": int}).sort_values(keys)[list(clean)]
    pd.testing.assert_frame_equal(read.reset_index(drop=True), clean, check_dtype=False, rtol=1e-12)
    found, expected = (analyze(each, metrics="Cmax") for each in (study, clean))
    assert found.verdict == expected.verdict
    assert found.results[0].ci == pytest.approx(expected.results[0].ci, rel=1e-9)
    codes = [{each.code for each in result.findings} - {"reading"} for result in (found, expected)]
    assert codes[0] == codes[1]


def as_nonmem(frame, placeholder):
    lost = frame.concentration.isna()
    rows = frame.assign(DV=frame.concentration.mask(lost, placeholder), AMT=0, EVID=0, MDV=lost * 1)
    doses = rows[rows.time == 0].assign(DV=placeholder, AMT=40, EVID=1, MDV=1)
    table = pd.concat([doses, rows]).drop(columns="concentration")
    return table.set_axis(["ID", "SEQ", "PER", "TRT", "TIME", *table.columns[5:]], axis=1)


def as_adnca(frame, placeholder):
    """A rejected sample has a null AVAL, although the laboratory's result is there."""
    names = ["USUBJID", "TRTSEQP", "APERIOD", "TRTA", "ARRLT", "AVAL"]
    table = frame.astype({"subject": str}).set_axis(names, axis=1)
    results = table.AVAL.fillna(abs(placeholder)).map("{:g}".format)
    return table.assign(PARAMCD="DRUG", AVALU="ng/mL", RRLTU="h", PCSTRESC=results)


@settings(max_examples=16, derandomize=True, deadline=None, database=None)
@given(
    design=st.sampled_from(["TR/RT", "TRR/RTR/RRT", "TRTR/RTRT"]),
    seed=st.integers(0, 999),
    convention=st.sampled_from([as_nonmem, as_adnca]),
    placeholder=st.sampled_from([0, -99, 9999]),
    suffix=st.sampled_from(["csv", "xpt", "xpt", *SUFFIXES]),
)
def test_any_convention_gives_the_clean_samples(
    tmp_path_factory, design, seed, convention, placeholder, suffix
):
    clean = drawn_study(design, seed, with_samples=True)
    table, path = convention(clean, placeholder), tmp_path_factory.mktemp("form") / f"pk.{suffix}"
    if suffix == "xpt":
        pyreadstat.write_xport(table, path, file_format_version=5)
    elif suffix == "csv":
        table.to_csv(path, index=False)
    else:
        write_workbook(path, rows_of(table))
    read = be.read_study(path).to_frame().astype({"subject": int})
    read = read.sort_values(["subject", "period", "time"])[list(clean)].reset_index(drop=True)
    pd.testing.assert_frame_equal(read, clean, check_dtype=False, rtol=1e-12)
