"""The data of a vasoconstrictor study, and its chapter of the report."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.plugin import Assumption, Dataset, Role

from ..common.drawing import Curve, curves, strips
from ..common.rows import SUBJECT_HEADERS, TREATMENT_HEADERS, labels, refuse, require
from ..common.wording import cell
from ..example_files import example_folders
from .areas import VasoconstrictorSettings, areas, effects, is_calibrator, is_untreated, sites
from .pilot import is_pilot, points
from .pivotal import DETECTOR, Detectors, TrueAreas


@attrs.frozen
class Vasoconstrictor(plugin.StudyType):
    """Skin blanching at sites on both arms: each reading, or each area. A pilot has durations."""

    name: ClassVar[str] = "vasoconstrictor"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("subject", SUBJECT_HEADERS),
        Role("treatment", TREATMENT_HEADERS, required=False, divides="rows"),
        Role("arm", ("forearm",), required=False, divides="rows"),
        Role("site", required=False, divides="rows"),
        Role(
            "duration",
            ("dose duration",),
            kind="number",
            unit="min",
            required=False,
            divides="rows",
        ),
        Role("time", ("hours",), kind="number", unit="h", required=False, divides="rows"),
        Role("baseline", kind="number", required=False),
        Role("reading", ("a value", "value"), kind="number", required=False),
        Role("auec", kind="number", required=False),
    )
    Settings: ClassVar[type] = VasoconstrictorSettings

    def describe(self) -> str:
        return "a vasoconstrictor study"

    def examples(self) -> list[Traversable]:
        return example_folders("anvisa-327-vasoconstrictor", "fda-vasoconstrictor")

    def comparisons(
        self, data: Dataset, settings: VasoconstrictorSettings
    ) -> list[plugin.Endpoint]:
        return [_pilot(data, settings) if is_pilot(data) else _pivotal(data, settings)]

    def assumptions(self, data: Dataset, settings: VasoconstrictorSettings) -> Iterator[Assumption]:
        words = "areas that are corrected for baselines and untreated sites"
        if "reading" in data:
            words = f"uncorrected readings from {data['time'].min():g} to {data['time'].max():g} h"
            words += " (not used: the column auec)" if "auec" in data else ""
        yield Assumption(words, declared=True)
        if is_pilot(data) and not data.unit("duration"):
            yield Assumption("durations in minutes", declared=True)
        if not is_pilot(data) and not is_calibrator(data).any():
            message = "No site is labelled D1 or D2, so every subject was taken as a detector."
            yield Assumption("only detectors are given", plugin.Doubt("no-calibrators", message))

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner] | None:
        return TrueAreas if metric == "AUEC" else None

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        yield plugin.Section("Blanching")
        if is_pilot(part.data):
            yield from _dose_response(part)
            return
        if "reading" in part.data:
            yield _effect_curves(part)
        for each in part.assessments:
            if isinstance(estimator := each.rule.branches[0].estimator.component, Detectors):
                yield from _subjects(estimator, each.comparison)


def _pilot(data: Dataset, settings: VasoconstrictorSettings) -> plugin.Endpoint:
    is_treated = ~is_untreated(data, settings)
    problem = "give the minutes for which the site was treated."
    lacking = ~(data["duration"] > 0) & (is_treated | ~is_treated.any())
    refuse(data, lacking, "duration", "missing-value", problem)
    product = labels(data.where(is_treated), "treatment")[0]
    values = np.where(is_treated, areas(data, settings), np.nan)
    return plugin.Endpoint("ED50", values, (product,), reference=product)


def _pivotal(data: Dataset, settings: VasoconstrictorSettings) -> plugin.Endpoint:
    require(data, ["treatment"], "data without a pilot's durations")
    is_product = ~is_untreated(data, settings) & ~is_calibrator(data)
    if len(products := labels(data.where(is_product), "treatment")) < 2:
        problem = "a pivotal study needs a test and a reference, and a pilot its durations."
        raise data.error("no-such-treatment", problem, role="treatment")
    if "duration" in data and len(set(data["duration"][is_product & (data["duration"] > 0)])) > 1:
        problem = "the products are compared at one duration. Label the other sites D1 and D2."
        raise data.error("contradiction", problem, role="duration")
    values = np.where(is_product, areas(data, settings), np.nan)
    return plugin.Endpoint("AUEC", values, tuple(products))


def _dose_response(part: plugin.JudgedPart) -> Iterator[plugin.Plot]:
    durations, values = points(part.data, part.settings)
    cells = [
        (durations[durations == each], values[durations == each]) for each in np.unique(durations)
    ]
    means = np.array([(x[0], y.mean()) for x, y in cells]).T
    lines = {"Mean": Curve(means[0], means[1], cells)}
    if "emax" in (figures := part.assessments[0].result.figures):
        x = np.linspace(0, durations[-1], 200)
        lines["Emax model"] = Curve(x, figures["emax"] * x / (figures["ed50"] + x), marked=False)
    draw = partial(curves, lines, "Duration (min)", "AUEC")
    yield plugin.Plot("pilot", "Each site's area by duration, with the fitted curve.", draw)


def _effect_curves(part: plugin.JudgedPart) -> plugin.Plot:
    data = part.data
    times, corrected = effects(data, part.settings)
    given = np.array([key[-1] for key in sites(data)])
    lines = {
        label: Curve(times, np.ma.masked_invalid(corrected[given == label]).mean(axis=0))
        for label in labels(data.where(~is_untreated(data, part.settings)), "treatment")
    }
    draw = partial(curves, lines, "Time (h)", "Corrected reading")
    return plugin.Plot("blanching", "The mean corrected reading of all subjects.", draw)


def _subjects(estimator: Detectors, comparison: plugin.Comparison) -> Iterator[plugin.Block]:
    every, pair = estimator.subjects(comparison), (comparison.test, comparison.reference)
    detectors = [each for each in every if each.standing == DETECTOR]
    values = {
        pair[1]: {each.name: np.array([each.reference]) for each in detectors},
        pair[0]: {each.name: np.array([each.test]) for each in detectors},
    }
    if detectors:
        draw = partial(strips, values, "Subject", "Mean AUEC")
        yield plugin.Plot(
            f"detectors-{pair[0]}", "Each detector's mean area for each product.", draw
        )
    rows = []
    for each in every:
        figures = (each.test, each.reference, each.d1, each.d2, each.ratio)
        rows.append((each.name, *(cell(x, ".3f") for x in figures), each.standing))
    header = ("Subject", *pair, "D1", "D2", "D2/D1", "Standing")
    table = plugin.Table(rows, header, caption="Each subject's mean areas", text_columns=(0, 6))
    yield table.without_empty_columns()
