"""Choosing among rulesets by agency and by kind of drug."""

import re
from collections.abc import Iterable, Sequence

from ..._base.errors import RulesetError
from ..._base.problems import option
from ..._base.wording import listing, quoted, suggestion
from .record import DRUGS, RulesetRecord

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
