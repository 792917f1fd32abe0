"""The installed rulesets: listing them, and finding those that fit a study."""

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import attrs

from ..._base.errors import RulesetError
from ..._base.facade import cached_on_owner
from ..._base.problems import offering, option, saying
from ..._base.render.blocks import Document, Paragraph, Table
from ..._base.render.readable import Readable
from ..._base.wording import listing, quoted, suggestion
from ..judging.study_types import PK, StudyType
from ..model.design import Design, Layout
from ..registry import PluginIndex
from .file.schema import FORMAT
from .loading import read_ruleset
from .record import DRUGS, RulesetRecord

# These are listed after the rulesets that a new study can use, in this order.
_LATE_STATUSES = {"superseded": 1, "research": 2}


@attrs.frozen(repr=False)
class Catalogue(Readable):
    """The installed rulesets. `broken` says why others did not load, so that they hide nothing.

    It prints as a grid of agencies by kind of drug, or `as_list` with each ruleset's title.
    """

    rulesets: tuple[RulesetRecord, ...]
    broken: dict[str, str]
    as_list: bool = False

    def chosen(self, agencies: Sequence[str], drugs: Sequence[str], details: bool) -> "Catalogue":
        """Return the rulesets of these agencies and kinds of drug. A choice is shown as a list."""
        rulesets = tuple(select(self.rulesets, agencies, drugs))
        return Catalogue(
            rulesets, self.broken, as_list=bool(self.as_list or details or agencies or drugs)
        )

    def to_dict(self) -> dict[str, Any]:
        keys = ("id", "title", "status", "agency", "drug", "revision", "superseded_by")
        listed = [
            {key: getattr(each, key) for key in keys}
            | {"designs": [design.name for design in each.contents.designs]}
            for each in self.rulesets
        ]
        return {"format": FORMAT, "rulesets": listed, "broken": self.broken}

    def _document(self) -> Document:
        document = self._list() if self.as_list else self._grid()
        if self.broken:
            document.append(Table([(name, "NOT LOADED", why) for name, why in self.broken.items()]))
        advice = (
            ""
            if self.as_list
            else (
                saying(
                    " {}, {} and --details list them with titles.", option("agency"), option("drug")
                )
            )
        )
        return [
            *document,
            Paragraph(
                "`bioeq rulesets ID` shows one in full; `bioeq rulesets FILE.toml` checks yours."
                + advice
            ),
        ]

    def _list(self) -> Document:
        ordered = sorted(self.rulesets, key=lambda each: _LATE_STATUSES.get(each.status, 0))
        rows = [
            (r.id, r.status, r.title + (f"; now {r.superseded_by}" if r.superseded_by else ""))
            for r in ordered
        ]
        return [Table(rows, header=("Ruleset", "Status", "Title"))]

    def _grid(self) -> Document:
        current = [each for each in self.rulesets if each.status not in _LATE_STATUSES]
        rows = []
        for agency in (*agencies_of(self.rulesets), None):
            cells = [self._cell(agency, drug, current) for drug in DRUGS]
            if any(cells):
                columns = ([agency or NO_AGENCY], *(cell or ["-"] for cell in cells))
                rows += list(zip_longest(*columns, fillvalue=""))
        others = [
            (status.capitalize(), "  ".join(ids))
            for status in ("provisional", *_LATE_STATUSES)
            if (ids := _ids(each for each in self.rulesets if each.status == status))
        ]
        return [Table(rows, header=("Agency", *DRUGS.values())), Table(others)]

    def _cell(self, agency: str | None, drug: str, current: list[RulesetRecord]) -> list[str]:
        """Return the agency's current rulesets for a kind of drug, or those that replaced them."""
        own = [each for each in self.rulesets if (each.agency, each.drug) == (agency, drug)]
        successors = {each.superseded_by for each in own}
        shown = [each for each in current if each in own or each.id in successors]
        return _ids(sorted(shown, key=lambda each: is_variant(each, shown)))


def _ids(rulesets: Iterable[RulesetRecord]) -> list[str]:
    return [each.id for each in rulesets]


def installed_rulesets(plugins: PluginIndex, study_type: str | None = PK) -> Catalogue:
    """Return the rulesets of one study type, or with None of all."""
    rulesets, broken = [], {}
    if study_type:
        find_study_type(study_type, plugins)
    for name in plugins.names("rulesets"):
        try:
            rulesets.append(read_ruleset(name, plugins))
        except RulesetError as error:
            broken[name] = error.message
    own = tuple(each for each in rulesets if study_type in (None, each.contents.study_type))
    return Catalogue(own, broken, as_list=study_type != PK)


def find_study_type(name: str, plugins: PluginIndex) -> StudyType:
    try:
        found: StudyType = plugins.find("study_types", name)()
    except LookupError as error:
        raise RulesetError(option("study_type") + f": {error}", code="wrong-study-type") from None
    return found


class MisfitError(RulesetError):
    """A valid ruleset that does not apply to this study or design."""

    code = "ruleset-does-not-fit"

    def __init__(self, message: str, reason: str = "") -> None:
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


def current_fitting(layout: Layout, plugins: PluginIndex) -> list[RulesetRecord]:
    """Return the rulesets that a new study of this design can use, without their variants."""
    fitting = [
        each
        for each in installed_rulesets(plugins).rulesets
        if each.status not in _LATE_STATUSES and isinstance(design_or_reason(each, layout), Design)
    ]
    return [each for each in fitting if not is_variant(each, fitting)]


def fitting_design(ruleset: RulesetRecord, layout: Layout, study: str = "") -> Design:
    """Return the study's design. If the ruleset does not fit, refuse and name some that do."""
    design = design_or_reason(ruleset, layout)
    if isinstance(design, Design):
        return design
    fitting = {
        other: found
        for other in installed_rulesets(ruleset.plugins, ruleset.contents.study_type).rulesets
        if isinstance(found := design_or_reason(other, layout), Design)
    }
    best = [other for other in fitting if other.status not in _LATE_STATUSES] or list(fitting)
    best.sort(key=lambda other: (other.drug != ruleset.drug, is_variant(other, list(fitting))))
    best.sort(key=lambda other: _distance(other.id, ruleset))
    kind = f" ({fitting[best[0]].model.describe()})" if best else ""
    if best:
        advice = f"These fit: {listing((other.id for other in best), most=4)}."
    else:
        advice = (
            "No installed ruleset fits. Check the sequences; if a planned one has no values, list "
            "its subjects with empty cells."
        )
    if study and best:
        advice += offering("ruleset", value=best[0].id)
    raise MisfitError(
        f"{study}{': the' if study else 'The'} ruleset {ruleset.id} does not fit the design "
        f"{'/'.join(layout.labels[:12])}{kind}: {design}. " + advice,
        design,
    )


def _distance(name: str, ruleset: RulesetRecord) -> tuple[bool, bool]:
    """Rank a ruleset as advice: ancestors first, then the same agency's other rulesets."""
    return name not in ruleset.extends, name.partition("-")[0] != ruleset.id.partition("-")[0]


NO_AGENCY = "(no agency)"


def select(
    rulesets: Sequence[RulesetRecord], agencies: Sequence[str], drugs: Sequence[str]
) -> list[RulesetRecord]:
    """Return the rulesets of these agencies and kinds of drug. An empty list stands for all.

    An agency's rulesets include those that superseded its own, whoever wrote them.
    """
    for drug in drugs:
        if drug.casefold() not in DRUGS:
            raise RulesetError(
                option("drug") + f" cannot be {quoted(drug)}. {suggestion(drug, DRUGS)}"
            )
    known = agencies_of(rulesets)
    wanted = {_agency(name, known) for name in agencies}
    successors = {each.superseded_by for each in rulesets if each.agency in wanted}
    chosen = [
        each
        for each in rulesets
        if (not wanted or each.agency in wanted or each.id in successors)
        and (not drugs or each.drug in map(str.casefold, drugs))
    ]
    if not chosen and (agencies or drugs):
        raise RulesetError(
            "No ruleset is for "
            + option("drug")
            + f" {listing(drugs, last='or')} under {listing(sorted(wanted), last='or')}. "
            "`bioeq rulesets` shows what there is."
        )
    return chosen


def agencies_of(rulesets: Iterable[RulesetRecord]) -> list[str]:
    return sorted({each.agency for each in rulesets if each.agency}, key=str.casefold)


def _agency(name: str, known: Sequence[str]) -> str:
    """Find an agency by its name or by one word of it, in any case."""
    words = _words(name)
    found = [agency for agency in known if _words(agency) == words] or [
        agency for agency in known if len(words) == 1 and words[0] in _words(agency)
    ]
    if len(found) != 1:
        raise RulesetError(
            option("agency") + f" cannot be {quoted(name)}. {suggestion(name, known)}"
        )
    return found[0]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def is_variant(ruleset: RulesetRecord, others: Iterable[RulesetRecord]) -> bool:
    """Say whether it extends one of the others, for the same agency and kind of drug."""
    return any(
        other.id in ruleset.extends
        and (other.agency, other.drug, other.status)
        == (ruleset.agency, ruleset.drug, ruleset.status)
        for other in others
    )
