"""The installed rulesets: listing them, and finding those that fit a study."""

from typing import Any

import attrs

from .._caching import cached_on_owner
from .._errors import RulesetError
from .._model.design import Design, Layout
from .._registry import PluginIndex
from .._render.blocks import Document, Paragraph, Table
from .._render.readable import Readable
from .._wording import listing
from .loading import read_ruleset
from .record import RulesetRecord
from .schema import FORMAT


@attrs.frozen(repr=False)
class Catalogue(Readable):
    """The installed rulesets. `broken` says why others did not load, so that they hide nothing."""

    rulesets: tuple[RulesetRecord, ...]
    broken: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "rulesets": [
                {
                    "id": ruleset.id,
                    "title": ruleset.title,
                    "status": ruleset.status,
                    "designs": [design.name for design in ruleset.contents.designs],
                }
                for ruleset in self.rulesets
            ],
            "broken": self.broken,
        }

    def _document(self) -> Document:
        rows = [(each.id, str(each.status), each.title) for each in self.rulesets]
        rows += [(name, "NOT LOADED", error) for name, error in self.broken.items()]
        return [
            Table(rows, header=("Ruleset", "Status", "Title")),
            Paragraph(
                "`bioeq rulesets ID` shows one in full; `bioeq rulesets FILE.toml` checks yours."
            ),
        ]


def installed_rulesets(plugins: PluginIndex) -> Catalogue:
    rulesets, broken = [], {}
    for name in plugins.names("rulesets"):
        try:
            rulesets.append(read_ruleset(name, plugins))
        except RulesetError as error:
            broken[name] = str(error)
    return Catalogue(tuple(rulesets), broken)


class MisfitError(RulesetError):
    """A valid ruleset that does not apply to this study or design."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


@cached_on_owner
def design_or_reason(ruleset: RulesetRecord, layout: Layout) -> Design | str:
    """Return the design under this ruleset, or why the ruleset does not fit."""
    design = ruleset.design_for(layout)
    if design is None:
        return f"it accepts {ruleset.contents.designs_in_words()}"
    scaled = any(metric.rules[design.name].scaled for metric in ruleset.contents.metrics)
    if scaled and layout.reference not in design.estimable.replicated:
        return f"its rule scales with CVwR, and nobody receives {layout.reference} twice"
    return design


def fitting_design(ruleset: RulesetRecord, layout: Layout, study: str = "") -> Design:
    """Return the study's design. If the ruleset does not fit, refuse and name some that do."""
    design = design_or_reason(ruleset, layout)
    if isinstance(design, Design):
        return design
    fitting = {
        other: found
        for other in installed_rulesets(ruleset.plugins).rulesets
        if isinstance(found := design_or_reason(other, layout), Design)
    }
    best = [other for other in fitting if other.status != "research"] or list(fitting)
    best.sort(key=lambda other: _distance(other.id, ruleset))
    kind = f" ({fitting[best[0]].model.describe()})" if best else ""
    if best:
        advice = f"These fit: {listing((other.id for other in best), most=4)}."
    else:
        advice = (
            "No installed ruleset fits. Check the sequences; if a planned one has no values, list "
            "its subjects with empty cells."
        )
    if study and len(layout.sequences) == 1:
        advice += (
            " A file without periods is read as one sequence. If this is a crossover, add them, or "
            "name their column with --column period=HEADER."
        )
    raise MisfitError(
        f"{study}{': the' if study else 'The'} ruleset {ruleset.id} does not fit the design "
        f"{'/'.join(layout.labels[:12])}{kind}: {design}. {advice}",
        design,
    )


def _distance(name: str, ruleset: RulesetRecord) -> tuple[bool, bool]:
    """Rank a ruleset as advice: ancestors first, then the same agency's other rulesets."""
    return name not in ruleset.extends, name.partition("-")[0] != ruleset.id.partition("-")[0]
