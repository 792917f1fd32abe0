"""The data of a permeation test: from concentrations to each section's two endpoints."""

from collections.abc import Iterator
from functools import partial
from importlib.resources.abc import Traversable
from typing import Any, ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray
from bioeq_engine.plugin import Assumption, Dataset, Role

from ..common import diffusion
from ..common.drawing import curves, strips
from ..common.rows import TREATMENT_HEADERS, Groups, common_times, groups, labels, marked
from ..common.wording import cell
from ..example_files import example_folders
from .methods import TrueSkin

_ENDPOINTS = ("AMT", "Jmax")


def _sections(data: Dataset) -> Groups:
    return groups(data, "treatment", "subject", "replicate")


def _profiles(data: Dataset) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the times after the dose, and the amounts and fluxes by section and time."""
    sections = _sections(data)
    amounts, given = diffusion.amounts(data, sections), data["time"]
    times = (every := common_times(data, sections))[every > 0]
    after = [rows[given[rows] > 0] for rows in sections.values()]
    for rows, own in zip(sections.values(), after, strict=True):
        if len(own) < max(len(times), 2):
            problem = (
                "a section needs samples at all of the study's times, and at least two. Add them."
            )
            raise data.error("too-few-samples", problem, marked(data, rows), "time")
        if not amounts[own[-1]] > 0:
            problem = "nothing passed this section, so its endpoints have no logarithm. Check it."
            raise data.error("no-logarithm", problem, marked(data, rows))
    table = amounts[np.array(after)]
    return times, table, np.diff(table, prepend=0) / np.diff(times, prepend=0)


def _endpoints(data: Dataset) -> dict[str, FloatArray]:
    """Return each endpoint's values, with a section's in its first row."""
    if not diffusion.has_samples(data):
        if "time" in data or not any(name in data for name in _ENDPOINTS):
            problem = (
                "give AMT and Jmax for each section, or its concentration or amount at each time."
            )
            raise data.error("missing-column", problem)
        return {name: data[name] for name in _ENDPOINTS if name in data}
    _, amounts, fluxes = _profiles(data)
    values = np.full((len(_ENDPOINTS), len(data)), np.nan)
    values[:, [rows[0] for rows in _sections(data).values()]] = amounts[:, -1], fluxes.max(axis=1)
    return dict(zip(_ENDPOINTS, values, strict=True))


@attrs.frozen
class Permeation(plugin.StudyType):
    """Sections of each donor's skin, with their endpoints, concentrations or cumulative amounts."""

    name: ClassVar[str] = "permeation"
    title: ClassVar[str] = "In-vitro permeation (IVPT)"
    subject_noun: ClassVar[str] = "donor"
    roles: ClassVar[tuple[Role, ...]] = (
        *diffusion.CONDITIONS,
        Role("subject", ("donor",)),
        Role("treatment", TREATMENT_HEADERS, divides="rows"),
        Role("replicate", ("section", "rep", "cell"), divides="rows"),
        *diffusion.ROLES,
        Role("AMT", ("total amount",), kind="positive", required=False),
        Role("Jmax", ("maximum flux",), kind="positive", required=False),
    )

    def describe(self) -> str:
        return "a permeation test in vitro"

    def examples(self) -> list[Traversable]:
        return example_folders("fda-ivpt")

    def comparisons(self, data: Dataset, settings: Any) -> list[plugin.Endpoint]:
        return [plugin.Endpoint(name, values) for name, values in _endpoints(data).items()]

    def assumptions(self, data: Dataset, settings: Any) -> Iterator[Assumption]:
        if not diffusion.has_samples(data):
            return
        yield from diffusion.assumptions(data, _sections(data), _ENDPOINTS)
        times, _, fluxes = _profiles(data)
        doubt, rising = None, fluxes.argmax(axis=1) == len(times) - 1
        if rising.mean() > 0.5:
            message = (
                f"In {rising.sum()} of {len(rising)} sections the last flux is the highest, so "
                "Jmax may not have been reached."
            )
            doubt = plugin.Doubt("flux-never-falls", message, metric="Jmax")
        yield Assumption("the flux has its peak before the last sample", doubt)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueSkin

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        data, endpoints = part.data, _endpoints(part.data)
        yield plugin.Section("Permeation")
        if diffusion.has_samples(data):
            yield _flux_plot(data)
        donors = groups(data, "treatment", "subject")
        for name, values in endpoints.items():
            by_donor = {
                label: {
                    donor: values[rows] for (own, donor), rows in donors.items() if own == label
                }
                for label in labels(data, "treatment")
            }
            caption = f"{name} of each section, and the geometric mean for each donor and product."
            yield plugin.Plot(name, caption, partial(strips, by_donor, "Donor", name, log=True))
        rows = [
            (*key, *(cell(v[own[0]], ".5g") for v in endpoints.values()))
            for key, own in groups(data, "subject", "treatment", "replicate").items()
        ]
        header, caption = ("Donor", "Product", "Section", *endpoints), "Each section's endpoints"
        yield plugin.Table(rows, header, caption=caption, text_columns=(0, 1, 2), dense=True)


def _flux_plot(data: Dataset) -> plugin.Plot:
    times, _, fluxes = _profiles(data)
    products = np.array([key[0] for key in _sections(data)])
    lines = {
        label: diffusion.mean_curve([(times, flux) for flux in fluxes[products == label]])
        for label in labels(data, "treatment")
    }
    caption = "The flux of each section since its previous sample, and each product's mean."
    return plugin.Plot("flux", caption, partial(curves, lines, "Time (h)", "Flux"))
