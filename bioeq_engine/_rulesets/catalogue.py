"""The installed rulesets: listing them, and finding those that fit a study."""

from typing import Any

import attrs

from .._errors import RulesetError
from .._model.design import Design, Layout
from .._registry import Registry
from .._render.blocks import Document, Paragraph, Table
from .._render.readable import Readable
from .._wording import listing
from .loading import load_ruleset
from .ruleset import Ruleset
from .schema import FORMAT


@attrs.frozen(repr=False)
class Catalogue(Readable):
    """`broken` holds, by id, why a ruleset did not load: one bad file must not hide the others."""

    rulesets: tuple[Ruleset, ...]
    broken: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "rulesets": [
                {
                    "id": ruleset.id,
                    "title": ruleset.title,
                    "status": ruleset.status,
                    "designs": [design.name for design in ruleset._contents.designs],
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


def installed_rulesets(registry: Registry) -> Catalogue:
    rulesets, broken = [], {}
    for name in registry._names("rulesets"):
        try:
            rulesets.append(load_ruleset(name, registry=registry))
        except RulesetError as error:
            broken[name] = str(error)
    return Catalogue(tuple(rulesets), broken)


def fitting_design(ruleset: Ruleset, layout: Layout, study: str) -> Design:
    """The study's design, or a refusal that names the rulesets that do fit."""
    design = ruleset._design_for(layout)
    if design and _can_scale_if_asked(ruleset, design):
        return design
    fitting = [
        (other.id, found)
        for other in installed_rulesets(ruleset._registry).rulesets
        if (found := other._design_for(layout)) and _can_scale_if_asked(other, found)
    ]
    fitting.sort(key=lambda pair: pair[0] not in ruleset._extends)
    if design:
        why = f"its rule scales with CVwR, and nobody receives {layout.reference} twice"
    else:
        why = f"it accepts {listing(model.name for model in ruleset._contents.designs)}"
    if fitting:
        kind = f" ({fitting[0][1].model.describe()})"
        advice = f"These fit: {listing(name for name, _ in fitting)}."
    else:
        kind = ""
        advice = (
            "No installed ruleset fits. Check the sequence column; if a planned sequence has no "
            "values, list its subjects with empty cells."
        )
    raise RulesetError(
        f"{study}: the ruleset {ruleset.id} does not fit the design "
        f"{'/'.join(layout.labels[:12])}{kind}: {why}. {advice}"
    )


def _can_scale_if_asked(ruleset: Ruleset, design: Design) -> bool:
    scaled = any(metric.rules[design.name].scaled for metric in ruleset._contents.metrics)
    return not scaled or design.layout.reference in design.estimable.replicated
