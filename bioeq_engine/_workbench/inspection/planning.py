"""What Plan takes from the open study, and the words for its choices."""

import re
import string
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._analysis.api import Analysis
from ..._base.errors import BioeqError
from ..._base.facade import record_of
from ..._planning.inputs import read_layout
from ..._rules.model.metrics import STANDS_IN_FOR
from ..._rules.registry import default_index
from ..._study.whole import Study

_FURTHER_TESTS = [letter for letter in string.ascii_uppercase if letter not in "TR"]


class Observed(NamedTuple):
    """A metric's CV in a study: the reference's if it was replicated, with the test's.

    `rule` is the ruleset's metric whose rule it takes, as the amount in urine takes that of AUCt.
    """

    metric: str
    rule: str
    scope: str
    cv: float
    cv_test: float | None
    df: float | None


def design_of(study: Study, codes: Iterable[str]) -> str:
    """Return a study's design: one of these codes, or else its sequences in letters."""
    layout = record_of(study).parts()[0].layout
    letters = dict(zip(layout.treatments, ["R", "T", *_FURTHER_TESTS], strict=False))
    own = {tuple(letters.get(each, "?") for each in sequence) for sequence in layout.sequences}
    known = (code for code in codes if set(read_layout(code).sequences) == own)
    return next(known, "/".join(sorted(map("".join, own), reverse=True)))


def observed_in(analysis: Analysis) -> Iterator[Observed]:
    """Yield the CV of each metric that decides. A study without a verdict has none to trust."""
    results = analysis.results if analysis.verdict != "not_evaluable" else ()
    named = {name for own in record_of(analysis).ruleset.contents.metrics for name in own.names}
    for each in (each for each in results if each.required):
        rule = each.metric if each.metric in named else STANDS_IN_FOR.get(each.metric)
        if rule and each.cv_wr:
            yield Observed(each.metric, rule, each.scope, each.cv_wr, each.cv_wt, each.df_wr)
        elif rule and (cv := each.cv_w or each.cv_total):
            yield Observed(each.metric, rule, each.scope, cv, None, each.df)


def scheme_titles() -> dict[str, str]:
    """Return each two-stage scheme that needs no settings, with the words that start its own."""
    plugins, titles = default_index(), {}
    for name in plugins.names("two_stage_schemes"):
        try:
            words = plugins.find("two_stage_schemes", name)().describe()
        except (BioeqError, TypeError, ValueError):
            continue
        title = re.split(r": |\. ", words)[0].removeprefix("the ")
        titles[name] = title[:1].upper() + title[1:]
    return titles
