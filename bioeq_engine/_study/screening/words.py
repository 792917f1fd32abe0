"""What the cells of a column without a role say. The lists not in English are model-translated."""

import re
from collections.abc import Iterable

from ..columns.roles import MISSING
from ..columns.vocabulary import NO_WORDS, YES_WORDS, folded, simplified


def word_set(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


# Values that say that nothing is the matter.
FINE_WORDS = word_set(
    """ok okay valid good pass passed accepted included include complete completed done normal
    final reported evaluable 正常"""
)
SAYS_YES = YES_WORDS | word_set("ja wahr verdadero vrai 有 あり")
SAYS_NO = NO_WORDS | word_set("nein nee falsch falso faux")
NOTHING_WORDS = SAYS_NO | word_set("none nil nothing no_comment no_comments 无 無 なし") | {""}
FLAG_WORDS = SAYS_YES | SAYS_NO | FINE_WORDS

_TROUBLE = re.compile(
    r"exclu|withdr|dropout|dropped|discontin|terminat|vomit|emesis|invalid|reject|outlier|deviat"
    r"|ha?emoly|violat|fail|wrong|error|^void|mislabel|contaminat|clotted|unscheduled"
    r"|omitted|removed|ignored|disregard"
    r"|retirad|abandon|rechaz|rejeit|hemoli|ausgeschl|ausschl|abbruch|erbr[eo]ch"
    r"|исключ|выбыл|рвот|гемолиз|脱落|剔除|排除|退出|中止|除外|呕吐|嘔吐|溶血"
)
_UNUSABLE = re.compile(
    r"(dont|not|non|un)(tobe|be)?(use|usable|valid|reportable|evaluable|compliant)"
    r"|not(tobe|be)?(included|analy[sz]ed|evaluated|considered|dosed)"
)
_STATISTIC = re.compile(r"standard(deviation|error)")
_DENIAL = re.compile(
    r"\W*((no(?!\.?\s*\d)|not|none?|nao|without|sin|sem|sans|keine?|не|нет|без)(?![^\W_])|[无未]"
    r"|no[nt]?(ha?emoly|vomit|deviat|exclu))"
)
# A denial reaches no further than this. It covers a list such as `no A, B or C`.
_END_OF_CLAUSE = re.compile(r"[;:]|,(?!.{0,80}\bn?or\b)|\.\s+(?!\d)|\b(?:but|except)\b")
# A remark on a laboratory's routine has one of the first words, and else only the second.
_ROUTINE_WORK = word_set(
    """diluted dilution reassay reassayed reanalysed reanalyzed reanalysis reinjected reinjection
    repeat repeated isr aliquot original approved verified"""
)
_ROUTINE_DETAILS = word_set(
    """sample was for of the x fold factor confirmed value result backup second used selected
    analysis"""
)
_ALL_IS_WELL = re.compile(
    r"no(issues?|problems?|remarks?|findings?|aes?|adverseevents?)|nonereported"
    r"|(sample)?(collected|drawn|taken)?"
    r"(ontime|within(the)?(time)?window|(\d|10)min(ute)?s?(late|early)"
    r"|(late|early|delayed)by(\d|10)min(ute)?s?)"
)
# A footnote's sign, or the name of a laboratory's control or calibration sample.
_ODD_LABEL = re.compile(r".*[*†‡]\)?|([lmh]?qc|std|cal|blank|blk)[\s_\-]?\d*", re.IGNORECASE)
_FOOD = re.compile(
    r"(fed|(non)?fast(ed|ing)?|(high|low)fat|postprandial)(state|conditions?|meal|breakfast)?"
    r"|with(out)?food|(en)?ayunas?|(em)?jejum|натощак|空腹|餐后|絶食|食後"
)
# A column with nothing but the words of one of these describes people, whatever its header.
_TRAITS = (
    word_set(
        """m f w h male female man woman masculino femenino feminino hombre mujer homme femme
        männlich weiblich м ж муж жен 男 女 男性 女性"""
    ),
    word_set(
        """white black asian caucasian hispanic latino african african_american mixed multiple
        other black_or_african_american 汉 汉族 其他"""
    ),
)


def word_of(cell: str) -> str:
    """Return a cell in a form to compare. A sign such as `*` stays, but a dash is nothing."""
    if cell.lower() in MISSING or not cell.strip("-"):
        return ""
    return folded(cell.removesuffix(".0")) or cell


def is_alarming(cell: str) -> bool:
    """Say whether a cell speaks of trouble, as `vomited` does and `no vomiting` does not."""
    word = folded(cell)
    if _UNUSABLE.search(word):
        return True
    return _TROUBLE.search(word) is not None and any(
        _TROUBLE.search(_STATISTIC.sub("", folded(clause))) and not _DENIAL.match(clause)
        for clause in _END_OF_CLAUSE.split(simplified(cell))
    )


def is_harmless_remark(cell: str) -> bool:
    """Say whether a remark only tells of routine, as `diluted 1:5` does, or denies trouble."""
    text, word = simplified(cell), folded(cell)
    if _ALL_IS_WELL.fullmatch(word):
        return True
    if _TROUBLE.search(word):
        return not (is_alarming(cell) or _END_OF_CLAUSE.search(text)) and bool(_DENIAL.match(text))
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"\b(re|back)[\s\-]", r"\1", text)))
    return bool(words & _ROUTINE_WORK) and words <= _ROUTINE_WORK | _ROUTINE_DETAILS


def is_marked_label(cell: str) -> bool:
    """Say whether a label is like `3*`, `3 (withdrawn)` or `QC1`."""
    return _ODD_LABEL.fullmatch(cell) is not None or is_alarming(cell)


def are_about_food(levels: Iterable[str]) -> bool:
    """Say whether a level is like `Fed`, or one is like `Fed 1` and another like `Fasted 1`."""
    texts = list(map(simplified, levels))
    return any(_FOOD.fullmatch(folded(text)) for text in texts) or all(
        any(re.search(rf"(?<![a-z])({word})(?![a-z])", text) for text in texts)
        for word in ("fed", "fasted|fasting")
    )


def are_traits(words: Iterable[str]) -> bool:
    """Say whether the words are sexes or races."""
    given = set(words) - {""}
    return len(given) > 1 and any(given <= trait for trait in _TRAITS)
