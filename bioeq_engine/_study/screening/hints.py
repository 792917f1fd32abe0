"""What the header and the words of a column without a role suggest. Its behaviour decides."""

import re
from enum import Enum, auto

from ..columns.vocabulary import NO_WORDS, YES_WORDS, folded, simplified


class Hint(Enum):
    EXCLUDES = auto()  # Yes leaves a row out.
    INCLUDES = auto()  # Yes keeps it.
    REMARK = auto()
    STATUS = auto()
    NONE = auto()
    HARMLESS = auto()


def _words(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


# Matched against the header without case, spaces and punctuation. The first match counts.
_HINTS = {
    Hint.HARMLESS: r"^(sampling|sample)?time(dev|deviation|diff|difference)(mins?|h|hr)?$",
    Hint.EXCLUDES: (
        r"exclu|^excl|excl(fl)?$|^omit|^ignore|outlier|^reject|^invalid|^dropp?(ed|out)?$|исключ"
        r"|剔除|排除|除外|^(nca|pksum)xf[ln]?$"
    ),
    Hint.INCLUDES: (
        r"^inclu|^incl$|^used?$|^keep$|^valid[oae]?$|evaluable|^reportable|^accepted$|включ|纳入|採用"
        r"|^anl\d\df[ln]$|^(pk|be|pp)(as|s|set|pop|population|analysisset)?f[ln]$"
        r"|^(pk|be|pp|analysis)(set|pop|population|analysisset)$"
        r"|^(saf|itt|fas|pprot|compl|eval)[rp]?f[ln]$"
    ),
    Hint.REMARK: (
        r"comm?ent|remar[kq]|^notes?$|^notas?$|observac|^reason|примечан|коммент|备注|備考|コメント"
        r"|^nca\d+xrsn?$|^p[cp](reasex|reasnd|stat)$|^dtype$"
    ),
    Hint.STATUS: (
        r"flag|status|population|deviat|withdr|discontin|complet|vomit|emesis|ha?emoly|状态"
    ),
}
# CDISC's dates, counters, units, categories, trace of origin, baselines and demography.
_STANDARD_VARIABLE = re.compile(
    r"[A-Z0-9]*(DTC?|DTM|TM|DY|SEQ|DTF|TMF|GR\dN?|CAT\dN?|CA\dN|RLT|ID|TPT(NUM|N|REF)?|BLU?)"
    r"|(DTH|LDDTH|SRC|REGION|TRT|ARM|ACTARM|A?VISIT|PARAM|PARCAT|APERIOD|BASE|ATPT|EOS|RACE)\w*"
    r"|P[CP](TEST(CD)?|NAM|METHOD|ELTM|BLFL|LOBXFL|ULOQ|SCAT|LLOQ)|DOMAIN|EPOCH|ABLFL|P?CHG"
    r"|AGEU|DOSEU|ETHNIC|TMPCTDF|DOSPCTDF"
)
# What an NCA program gives beside the metrics.
_NCA_RESULT = re.compile(
    r"(p?auc|aumc|lambda|lamz|nopoints|rsq|r2|corrxy|mrt|tlag|tlast|tlst|clast|clst|[ct]max|[ct]min"
    r"|halflife|thalf|t12|hl|kel|extrap|predose|span|cl[f]?$|v[zd]"
    r"|n(missing|blq|planned|points|samples|obs))"
)
_HARMLESS_WORDS = _words(
    """male female weight wt bw height ht bmi bsa first last assay box rack lag
    alcohol genotype phenotype initials birth dob country site centre center
    clinic investigator
    tube vial aliquot accession label run plate well batch lot injection
    analyst instrument lab laboratory dilution factor datetime time clock day visit point
    timepoint replicate rep repetition occurrence administration carryover row line index
    randomization randomisation screening route volume vol potency cmt compartment rate
    edad sexo peso talla altura raza idade raça âge sexe poids taille возраст пол вес рост масса имт
    年龄 年齢 性别 性別 体重 身高 身長 民族 人種 条码 条形码 中心 施設 バーコード"""
)
# One of these in a header is enough.
_PERSONAL_WORDS = _words(
    """age sex sexn gender race ethnic ethnicity hispanic latino asian smoker smokes smoking fumador
    fumante fumeur курение 吸烟 喫煙 barcode date"""
)
_FILLERS = _words(
    "study sample subject body analytical collection id no nr number code of at in unit group"
)
# Values that say that nothing is the matter, and that something is.
FINE_WORDS = _words(
    """ok okay valid good pass passed accepted included include complete completed done normal
    final reported evaluable 正常"""
)
NOTHING_WORDS = NO_WORDS | _words("none nil nothing no_comment no_comments 无 なし") | {""}
FLAG_WORDS = YES_WORDS | NO_WORDS | FINE_WORDS
_ALARMING = re.compile(
    r"exclu|withdr|dropout|discontin|vomit|emesis|invalid|reject|outlier|deviat|ha?emoly"
)
_FOOD = re.compile(
    r"(fed|(non)?fast(ed|ing)?|(high|low)fat|postprandial)(state|conditions?|meal|breakfast)?"
    r"|(en)?ayunas?|(em)?jejum|натощак|空腹|餐后|絶食|食後"
)


def hint_of(header: str) -> Hint:
    name = folded(header)
    if names_the_study(header):
        return Hint.NONE
    for hint, pattern in _HINTS.items():
        if re.search(pattern, name):
            return hint
    if _STANDARD_VARIABLE.fullmatch(header) or _NCA_RESULT.match(name):
        return Hint.HARMLESS
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", header)[0])
    words = set(re.findall(r"[^\W\d_]+", simplified(spaced)))
    only_harmless = bool(words) and words <= _HARMLESS_WORDS | _FILLERS
    return Hint.HARMLESS if only_harmless or words & _PERSONAL_WORDS else Hint.NONE


def names_the_study(header: str) -> bool:
    return re.fullmatch(r"(study|protocol|trial)(id|no|number|code)?", folded(header)) is not None


def is_alarming(cell: str) -> bool:
    return _ALARMING.search(folded(cell)) is not None


def is_about_food(cell: str) -> bool:
    return _FOOD.fullmatch(folded(cell)) is not None
