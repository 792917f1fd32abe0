"""The data of a study with one sample from each subject."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import Any, ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Assumption, Dataset, Role

from ..common.drawing import Curve, curves
from ..common.rows import (
    SUBJECT_HEADERS,
    TREATMENT_HEADERS,
    check_times,
    groups,
    labels,
    marked,
    not_copied,
)
from ..common.wording import named, with_unit
from ..example_files import example_folders
from .planning import TrueCurves


@attrs.frozen
class Sparse(plugin.StudyType):
    """Parallel groups in which each subject gives one concentration, at one planned time."""

    name: ClassVar[str] = "sparse"
    title: ClassVar[str] = "Sparse sampling"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("analyte", required=False, divides="study"),
        Role("matrix", ("tissue",), required=False, divides="study"),
        Role("strength", required=False, divides="study"),
        Role("subject", (*SUBJECT_HEADERS, "animal")),
        Role("treatment", TREATMENT_HEADERS),
        Role(
            "time",
            ("nominal time", "planned time", "hours", "minutes"),
            kind="number",
            unit="h",
            divides="rows",
        ),
        Role("concentration", ("conc",), kind="concentration"),
        Role("dose", required=False),
    )

    def describe(self) -> str:
        return "one sample from each subject"

    def examples(self) -> list[Traversable]:
        return example_folders("sparse-fieller", "fda-sparse-bootstrap")

    def comparisons(self, data: Dataset, settings: Any) -> list[plugin.Endpoint]:
        check_times(data)
        for (name,), rows in groups(data, "subject").items():
            if len(rows) > 1:
                problem = (
                    f"subject {name} has several samples, and the method cannot allow for their "
                    "correlation. If these are different subjects, give each its own label."
                )
                raise data.error("several-samples", problem, marked(data, rows), "subject")
        return [plugin.Endpoint(metric, "concentration") for metric in ("AUCt", "Cmax")]

    def assumptions(self, data: Dataset, settings: Any) -> Iterator[Assumption]:
        yield not_copied(data, "concentration")
        if "dose" in data:
            yield _one_dose(data)
        start = "" if 0 in data["time"] else "each curve starts from zero at time zero, and "
        yield Assumption(f"{start}BLQ counts as zero", declared=True)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueCurves

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        data = part.data.where(~np.isnan(part.data["concentration"]))
        cells = {label: _by_time(data, label) for label in labels(data, "treatment")}
        lines = {
            label: Curve(
                np.array(list(own)),
                np.array([values.mean() for values in own.values()]),
                [(np.full(len(values), time), values) for time, values in own.items()],
            )
            for label, own in cells.items()
        }
        draw = partial(
            curves, lines, "Time (h)", with_unit("Concentration", data.unit("concentration"))
        )
        rows = [
            (
                label,
                f"{time:g}",
                str(len(v)),
                f"{v.mean():.5g}",
                f"{v.std(ddof=1):.5g}" if len(v) > 1 else "",
            )
            for label, own in cells.items()
            for time, v in own.items()
        ]
        header = ("Product", "Time (h)", "Subjects", "Mean", "SD")
        yield plugin.Section("Mean curves")
        yield plugin.Plot("curves", "Each subject's sample, and each product's mean.", draw)
        yield plugin.Table(rows, header, caption="Concentrations by time", text_columns=(0,))


def _one_dose(data: Dataset) -> Assumption:
    doubt = None
    if len(doses := labels(data, "dose")) > 1:
        message = (
            f"The subjects had the {named('dose', doses)}, and the concentrations are not "
            "corrected for the dose."
        )
        doubt = plugin.Doubt("several-doses", message, place=data.place(role="dose"))
    return Assumption("all subjects had the same dose", doubt)


def _by_time(data: Dataset, label: str) -> dict[float, FloatArray]:
    own = data.where(data["treatment"] == label)
    return {t: own["concentration"][own["time"] == t] for t in np.unique(own["time"]).tolist()}
