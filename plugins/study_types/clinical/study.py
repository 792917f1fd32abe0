"""The data of a clinical study: its arms and its two populations."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Dataset, Role

from ..common.drawing import bars, strips
from ..common.rows import SUBJECT_HEADERS, TREATMENT_HEADERS, labels, refuse
from ..common.wording import with_unit
from ..example_files import example_folders
from .arms import Arm, ClinicalSettings, arm, is_placebo
from .methods import OUTCOMES
from .planning import TrueMeans, TrueSuccess

_POPULATIONS = {"pp": "Per protocol", "mitt": "Modified intent to treat"}


@attrs.frozen
class Clinical(plugin.StudyType):
    """Parallel groups with one outcome for each subject, and flags for the two populations."""

    name: ClassVar[str] = "clinical"
    title: ClassVar[str] = "Clinical endpoint"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("subject", SUBJECT_HEADERS),
        Role("treatment", (*TREATMENT_HEADERS, "arm")),
        Role("pp", ("per protocol", "pprotfl", "ppfl"), kind="flag"),
        Role("mitt", ("modified itt", "mittfl"), kind="flag"),
        Role("success", ("cure", "responder"), kind="flag", required=False),
        Role("value", kind="number", required=False),
    )
    Settings: ClassVar[type] = ClinicalSettings

    def describe(self) -> str:
        return "a comparative clinical endpoint"

    def examples(self) -> list[Traversable]:
        return example_folders("fda-clinical-rates", "fda-clinical-means")

    def comparisons(self, data: Dataset, settings: ClinicalSettings) -> list[plugin.Endpoint]:
        if not any(role in data for role in OUTCOMES.values()):
            problem = "no column has the outcome. Add one headed success or value, or name it."
            raise data.error("missing-column", problem)
        for role in _POPULATIONS:
            problem = "it does not say whether the subject is in this population. Write Y or N."
            refuse(data, np.isnan(data[role]), role, "missing-value", problem)
        problem = "a subject is per protocol, but not in the mITT population. Correct a flag."
        refuse(data, data["pp"] > data["mitt"], "mitt", "contradiction", problem)
        is_active = ~is_placebo(data, settings)
        counts, tests = is_active & (data["pp"] == 1), labels(data.where(is_active), "treatment")
        return [
            plugin.Endpoint(metric, np.where(counts, data[role], np.nan), tuple(tests))
            for metric, role in OUTCOMES.items()
            if role in data
        ]

    def assumptions(self, data: Dataset, settings: ClinicalSettings) -> Iterator[plugin.Assumption]:
        counts = {role: int(data[role].sum()) for role in _POPULATIONS}
        words = f"{counts['pp']} subjects per protocol and {counts['mitt']} in the mITT population"
        yield plugin.Assumption(f"{words}, as the file flags them", declared=True)
        if settings.better:
            yield plugin.Assumption(f"{settings.better} outcomes are better", declared=True)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueSuccess if metric == "success" else TrueMeans

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        for metric in dict.fromkeys(each.result.metric for each in part.assessments):
            yield from _outcomes(part.data, OUTCOMES[metric])


def _outcomes(data: Dataset, role: str) -> Iterator[plugin.Block]:
    is_rate = role == "success"
    rows = {
        label: {
            name: (data["treatment"] == label) & (data[flag] == 1) & ~np.isnan(data[role])
            for flag, name in _POPULATIONS.items()
        }
        for label in labels(data, "treatment")
    }
    values = {label: {k: data[role][v] for k, v in own.items()} for label, own in rows.items()}
    yield plugin.Section("Success rates" if is_rate else "Means")
    if is_rate:
        draw = partial(bars, values, "Population", "Success (%)")
        yield plugin.Plot("rates", "The success rate in each arm.", draw)
    else:
        draw = partial(strips, values, "Population", with_unit("Outcome", data.unit(role)))
        yield plugin.Plot("means", "Each subject's outcome, and each arm's mean.", draw)
    cells = [
        (label, *(_in_words(arm(data, role, each), is_rate) for each in own.values()))
        for label, own in rows.items()
    ]
    caption = f"{'Successes' if is_rate else 'Mean (SD)'} in each population"
    header = ("Treatment", *_POPULATIONS.values())
    yield plugin.Table(cells, header, caption=caption, text_columns=(0,))


def _in_words(own: Arm, is_rate: bool) -> str:
    if not own.n:
        return "none"
    if is_rate:
        return f"{own.mean * own.n:.0f} of {own.n} ({own.mean:.1%})"
    return f"{own.mean:.5g} ({np.sqrt(own.variance):.5g}), n = {own.n}"
