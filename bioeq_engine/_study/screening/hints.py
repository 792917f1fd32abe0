"""What the header of a column without a role suggests. Its behaviour decides."""

import re
from enum import Enum, auto

from ..columns.vocabulary import folded, simplified
from .words import word_set


class Hint(Enum):
    EXCLUDES = auto()  # Yes leaves a row out.
    INCLUDES = auto()  # Yes keeps it.
    SUBSET = auto()  # Yes keeps it, for an analysis that may be another one.
    REMARK = auto()
    STATUS = auto()
    NONE = auto()
    ROUTINE = auto()  # Such as a date or a run. It is judged only if it holds something else.
    HARMLESS = auto()  # Such as a smoker's yes or no.


# Matched against the header without case, spaces and punctuation. The first match counts.
_HINTS = {
    Hint.HARMLESS: (
        r"^(sampling|sample)?time(dev|deviation|diff|difference)(mins?|h|hr)?$|^dev(iation)?mins?$"
        r"|^(ablfl|p[cp](bl|lobx)fl|metabfl|isr|tlag|n(missing|blq|planned|points|samples|obs))$"
        r"|^(no|number)of|(sample|point|blq)s?count$|^missingsamples$|^reassay(ed)?$"
        r"|^(cyp|ugt|nat)\d|^(eo[st]stt|dc[st]reas)$"
    ),
    Hint.EXCLUDES: (
        r"exclu|^excl|excl(fl)?$|^omit|^ignore|outlier|^reject|^invalid|^dropp?(ed|out)?$|исключ"
        r"|ausschlu|剔除|排除|除外|^(nca|p[kcp](sum)?)\d*e?xf[ln]?$"
    ),
    Hint.INCLUDES: (
        r"^inclu|^incl$|^used?$|^keep$|^valid[oae]?$|evaluable|^reportable|^accepted$|включ|纳入|採用"
        r"|^(anl|nca)01f[ln]$|^(pk|be|pp)(as|s|par|set|pop|population|analysisset)?f[ln]$"
        r"|^(pk|be|pp|analysis)(set|pop|population|analysisset)$"
        r"|^(saf|itt|fas|pprot|compl|eval)[rp]?f[ln]$"
    ),
    Hint.SUBSET: r"^(anl|nca)\d\df[ln]$",
    Hint.REMARK: (
        r"comm?ent|remar[kq]|^notes?$|^notas?$|observac|bemerk|^reason|примечан|коммент|备注|備考|コメント"
        r"|^nca\d+xrsn?$|^p[cp](reasex|reasnd|stat)$|^dtype$"
    ),
    Hint.STATUS: (
        r"flag|status|population|deviat|withdr|discontin|complet|vomit|emesis|ha?emoly|状态"
        r"|violat|disposition|situac|статус|^dospctdf$"
    ),
}
# CDISC's dates, counters, units, categories, trace of origin, baselines and demography.
_STANDARD_VARIABLE = re.compile(
    r"[A-Z0-9]*(DTC?|DTM|TM|DY|SEQ|DTF|TMF|GR\dN?|CAT\dN?|CA\dN|RLT|ID|TPT(NUM|N|REF)?|BLU?)"
    r"|(DTH|LDDTH|SRC|REGION|TRT|ARM|ACTARM|A?VISIT|PARAM|PARCAT|APERIOD|BASE|ATPT|EOS|RACE)\w*"
    r"|P[CP](TEST(CD)?|NAM|METHOD|ELTM|ULOQ|SCAT|LLOQ)|DOMAIN|EPOCH|P?CHG"
    r"|AGEU|DOSEU|ETHNIC|TMPCTDF|COHORTN"
)
# What an NCA program gives beside the metrics.
_NCA_RESULT = re.compile(
    r"(p?auc|aumc|lambda|lamz|nopoints|rsq|r2|corrxy|mrt|tlag|tlast|tlst|clast|clst|[ct]max|[ct]min"
    r"|halflife|thalf|t12|hl|kel|extrap|predose|span|cl[f]?$|v[zd])"
)
_ROUTINE_WORDS = word_set(
    """weight wt bw height ht bmi bsa first last assay box rack lag initials birth dob country site
    centre center clinic investigator room ward bed tube vial aliquot accession label run plate
    well batch lot injection analyst operator technician phlebotomist nurse instrument lab
    laboratory freezer freeze thaw cycles storage temp temperature rt retention dilution dil df
    factor datetime time clock day visit point timepoint replicate rep repetition occurrence
    administration carryover row line index block randomization randomisation screening volume vol
    potency cmt compartment rate edad peso talla altura idade âge poids taille alter gewicht
    washout shipment dosing panel
    возраст вес рост масса имт 年龄 年齢 体重 身高 身長 条码 条形码 中心 施設 バーコード"""
)
_FILLERS = word_set(
    "study sample subject body analytical collection id no nr number code of at in unit group class"
)
# Of the words in these two lists, one in a header is enough.
_LABEL_WORDS = word_set("age barcode date run plate batch")
_PERSONAL_WORDS = word_set(
    """sex sexn gender male female race ethnic ethnicity hispanic latino asian nationality smoker
    smokes smoking tobacco nicotine alcohol caffeine vegetarian diet contraceptive contraceptives
    contraception menopause menopausal childbearing handedness genotype phenotype metabolizer
    metaboliser abo rh sexo sexe geschlecht raza raça fumador fumante fumeur raucher пол
    курение 性别 性別 民族 人種 吸烟 喫煙 饮酒"""
)
_FOOD_HEADER = re.compile(r"(pc)?(food|fed|fast(ed|ing)?|meal|prandial)(state|status|condition)?")


def hint_of(header: str) -> Hint:
    name = folded(header)
    if names_the_study(header):
        return Hint.NONE
    for hint, pattern in _HINTS.items():
        if re.search(pattern, name):
            return hint
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", header)[0])
    words = set(re.findall(r"[^\W\d_]+", simplified(spaced)))
    if words & _PERSONAL_WORDS or name in ("bloodgroup", "bloodtype"):
        return Hint.HARMLESS
    is_routine = words & _LABEL_WORDS or (words - _FILLERS and words - _FILLERS <= _ROUTINE_WORDS)
    is_standard = _STANDARD_VARIABLE.fullmatch(header) or _NCA_RESULT.match(name)
    return Hint.ROUTINE if is_routine or is_standard else Hint.NONE


def names_the_study(header: str) -> bool:
    return re.fullmatch(r"(study|protocol|trial)(id|no|number|code)?", folded(header)) is not None


def names_food(header: str) -> bool:
    return _FOOD_HEADER.fullmatch(folded(header)) is not None


def may_name_a_condition(header: str) -> bool:
    """Say whether a header that is usually routine could also be a condition of dosing."""
    return re.search("site|batch|lot", folded(header)) is not None
