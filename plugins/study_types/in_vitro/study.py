"""The data of an in-vitro study, and its chapter of the report."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.resources.abc import Traversable
from typing import ClassVar

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, cv_from_sd, percent
from bioeq_engine.plugin import Assumption, Dataset, Role

from ..common.drawing import strips
from ..common.rows import TREATMENT_HEADERS, labels, not_copied
from ..common.wording import named, with_unit
from ..example_files import example_folders
from .methods import SCALINGS, TERMS, InhalerT, InVitroPbe, Unit, logs_by_batch, products
from .planning import TrueContainers
from .programme import about_programme

_LARGEST_LOG = 15
# A life stage is known by its start, as in `B`, `Beginning`, `BOU`, `Mid` and `End of life`.
_LIFE_STAGE = re.compile(r"[bme](?:o[ul])?$|beg|mid|end|ini|start|final", re.IGNORECASE)


@attrs.frozen
class InVitroSettings:
    """`unit` says whose means the protocol takes for an interval."""

    unit: Unit | None = None


@attrs.frozen
class InVitro(plugin.StudyType):
    """One value for each container, or one for each stage of its life."""

    name: ClassVar[str] = "in-vitro"
    title: ClassVar[str] = "In-vitro test of containers"
    subject_noun: ClassVar[str] = "container"
    roles: ClassVar[tuple[Role, ...]] = (
        Role("attribute", ("test", "parameter", "endpoint"), required=False, divides="study"),
        Role("substance", ("analyte", "drug"), required=False, divides="study"),
        Role("strength", required=False, divides="study"),
        Role("flow_rate", ("flow",), required=False, divides="study"),
        Role("distance", required=False, divides="study"),
        Role("group", ("stage group", "impactor stage"), required=False, divides="study"),
        Role("treatment", TREATMENT_HEADERS, divides="subjects"),
        Role("batch", ("lot",), divides="subjects"),
        Role("subject", ("container", "inhaler", "canister", "bottle", "device", "ampoule")),
        Role("stage", ("life stage", "sector"), required=False, divides="rows"),
        Role("value", ("result",), kind="positive"),
    )
    Settings: ClassVar[type] = InVitroSettings

    def describe(self) -> str:
        return "an in-vitro test of containers"

    def examples(self) -> list[Traversable]:
        return example_folders("fda-in-vitro-pbe", "fda-in-vitro-pbe-one-sided", "ema-inhaler")

    def comparisons(self, data: Dataset, settings: InVitroSettings) -> list[plugin.Endpoint]:
        return [plugin.Endpoint("value", "value")]

    def assumptions(self, data: Dataset, settings: InVitroSettings) -> Iterator[Assumption]:
        yield not_copied(data, "value")
        if (data["value"] < _LARGEST_LOG).all():  # Real sizes vary as little, so no test can tell.
            yield Assumption("the values are no logarithms", declared=True)
        if settings.unit:
            yield Assumption(f"an interval has one mean for each {settings.unit}", declared=True)
        if "stage" not in data:
            return
        doubt, place = None, data.place(role="stage")
        if odd := [label for label in labels(data, "stage") if not _LIFE_STAGE.match(label)]:
            message = (
                f"The {named('stage', odd)} may be of an impactor, and not the beginning, middle "
                "or end of a container's life. Life stages are averaged, and others judged alone."
            )
            other = {} if "group" in data else {"reading": {"columns": {"group": place.column}}}
            doubt = plugin.Doubt("life-stages", message, "each judged alone", other, place=place)
        yield Assumption("the stages are those of a container's life", doubt)

    def findings(self, parts: Sequence[plugin.JudgedPart]) -> Iterator[plugin.Finding]:
        return about_programme(parts)

    def planner(self, metric: str, rule: plugin.Rule) -> type[plugin.Planner]:
        return TrueContainers

    def sections(self, part: plugin.JudgedPart) -> Iterator[plugin.Block]:
        logs = {label: logs_by_batch(part.data, label) for label in labels(part.data, "treatment")}
        values = {
            label: {f"{label}: {batch}": np.exp(each).ravel() for batch, each in own.items()}
            for label, own in logs.items()
        }
        name = with_unit("Value", part.data.unit("value"))
        rows = [
            (label, batch, str(len(each)), f"{np.exp(known.mean()):.5g}", _cv(known))
            for label, own in logs.items()
            for batch, each in own.items()
            if len(known := each[~np.isnan(each)])
        ]
        header = ("Product", "Batch", "Containers", "Geometric mean", "Geometric CV")
        yield plugin.Section("Batches")
        caption = "Each value by batch, with the batch's geometric mean."
        yield plugin.Plot("batches", caption, partial(strips, values, "Batch", name, log=True))
        yield plugin.Table(rows, header, caption="Each batch", text_columns=(0, 1))
        for each in (each for each in part.assessments if each.estimate):
            yield from _terms(each.result)
            if each.result.estimator == InhalerT.name:
                yield _both_intervals(each)


def _cv(logs: FloatArray) -> str:
    return percent(cv_from_sd(logs.std(ddof=1))) if len(logs) > 1 else ""


def _terms(result: plugin.MetricResult) -> Iterator[plugin.Table]:
    for figures in (each.figures for each in result.criteria if each.name == InVitroPbe.name):
        keys = {words: (f"e_{name}", f"h_{name}") for name, words in TERMS.items()}
        keys["Criterion, and its upper bound"] = ("estimate", "bound")
        rows = [
            (words, *(f"{figures[f'{scaling}_{key}']:.6f}" for scaling in SCALINGS for key in own))
            for words, own in keys.items()
        ]
        yield plugin.Table(
            rows,
            ("Term", *(f"{letter}, {scaling}" for scaling in SCALINGS for letter in "EH")),
            caption=f"The terms of the bound for {result.test}, with each scaling",
            text_columns=(0,),
            note="E: the estimate. H: its upper confidence bound. "
            f"The {'reference' if figures['reference_scaled'] else 'constant'} scaling decides.",
        )


def _both_intervals(each: plugin.Assessment) -> plugin.Table:
    rows, pair = [], each.comparison.once(products)
    units: list[Unit] = ["inhaler", "batch"]
    for unit in units if sum(product.batches.n for product in pair) > 2 else units[:1]:
        estimate = InhalerT().estimate(*pair, unit)
        ends = estimate.interval(each.result.alpha or np.nan)
        rows.append((unit, *map(percent, (estimate.ratio, *ends)), f"{estimate.df:g}"))
    header = ("One mean for each", "Ratio", "Lower end", "Upper end", "df")
    caption = f"The interval for {each.result.test}, from inhalers and from batches"
    return plugin.Table(rows, header, caption=caption, text_columns=(0,))
