"""A layout's data set as plain ASCII, with a second file that explains its columns."""

import math
from collections.abc import Iterator, Sequence

from ...._base.render.tabular import Cell
from ...._base.wording import quoted
from ...report.sections.study_data.listings import sample_places
from ..forms.schema import FormDataSet
from .data_set import DataSet
from .transport import TransportError, Variable, fits
from .values import Values


def text_files(values: Values, form: FormDataSet, variables: Sequence[Variable]) -> list[DataSet]:
    """Return a line for each subject and period, without a header. A missing value is a stop."""
    name = form.name.lower()
    rows = zip(*(each.cells for each in variables), strict=True)
    lines = [" ".join(_text(cell, f"{name}.dat") for cell in row) for row in rows]
    about = [f"{form.label}: {name}.dat", *_explanation(values, variables)]
    return [
        DataSet(name=f"{name}.dat", about=form.label, content=_ascii(lines)),
        DataSet(name=f"{name}.inf", about=f"What {name}.dat holds", content=_ascii(about)),
    ]


def _ascii(lines: Sequence[str]) -> bytes:
    text = "".join(f"{line}\r\n" for line in lines)
    return text.translate({0xB5: "u", 0x3BC: "u"}).encode("ascii", "backslashreplace")


def _text(cell: Cell, file: str) -> str:
    if isinstance(cell, str):
        if not fits(cell):
            raise TransportError(f"{file} cannot hold {quoted(cell)}: it has only ASCII letters.")
        return "_".join(cell.split())
    return "." if cell is None or math.isnan(cell) else repr(cell)


def _explanation(values: Values, variables: Sequence[Variable]) -> Iterator[str]:
    data, file = values.data, values.study.file
    yield f"Study: {data.facts.study('id')}"
    yield f"Analyte: {data.analyte or data.facts.study('drug')}"
    for label in values.study.layout.treatments:
        role = "reference" if label == values.study.reference else "test"
        yield f"Treatment {label} ({role}): {data.facts.product(label, 'name')}"
    if profiles := values.profiles:
        times, _, are_planned = sample_places(values.samples)
        yield f"Unit of concentration: {profiles.units['concentration'] or 'not stated'}"
        yield from [f"LLOQ: {file.assay_lloq}"] if file.assay_lloq else []
        yield from [f"Nominal times (h): {' '.join(times)}"] if are_planned else []
    yield "A concentration below the LLOQ is 0.0. A full stop is a missing or excluded value."
    yield "The columns are separated by spaces:"
    yield from (f"{number} {each.label}" for number, each in enumerate(variables, 1))
