"""What the header of a column without a role suggests. Its behaviour decides."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto

from ..columns.headers import split_bracket
from ..columns.vocabulary import folded, simplified
from .words import is_alarming, word_set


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
        r"^(ablfl|p[cp](bl|lobx)fl|metabfl|isr|tlag|n(missing|blq|planned|points|samples|obs))$"
        r"|^(no|number)of|(sample|point|blq)s?count$|^missingsamples$|^(freq|npts)$"
        r"|^(sample|selectedfor)?(isr|diluted|re(assay|inject|peat)(ed)?|reanaly([sz]ed|sis))"
        r"(sample|flag|fl|yn)?$|^(with)?inwindow$|^(terminal|lambdaz|kel?)points$"
        r"|^(included?|used?)(in|for)(lambdaz|kel|terminal(fit|phase))$"
        r"|^(cyp|ugt|nat)\d"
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
_TIME_DEVIATION = re.compile(
    r"(sampling|sample)?time(dev|deviation|diff|difference)(mins?|h|hr)?"
    r"|(sampling|sample|collection)?dev(iation)?(in)?(mins?|minutes|h|hr|hours)"
)
# CDISC's dates, counters, units, categories, trace of origin, baselines and demography.
_STANDARD_VARIABLE = re.compile(
    r"[A-Z0-9]*(DTC?|DTM|TM|DY|SEQ|DTF|TMF|GR\dN?|CAT\dN?|CA\dN|RLT|ID|TPT(NUM|N|REF)?|BLU?)"
    r"|(DTH|LDDTH|SRC|REGION|TRT|ARM|ACTARM|A?VISIT|PARAM|PARCAT|APERIOD|BASE|ATPT|EOS|RACE)\w*"
    r"|P[CP](TEST(CD)?|NAM|METHOD|ELTM|ULOQ|SCAT|LLOQ)|DOMAIN|EPOCH|P?CHG"
    r"|AGEU|DOSEU|ETHNICN?|INVNAM|TMPCTDF|COHORTN"
)
# What an NCA program gives beside the metrics.
_NCA_RESULT = re.compile(
    r"(p?auc|aumc|lambda|lamz|nopoints|rsq|r2|corrxy|mrt|tlag|tlast|tlst|clast|clst|[ct]max|[ct]min"
    r"|halflife|thalf|t12|hl|kel|kefirst|extrap|predose|span|cl[f]?$|v[zd])"
)
_ROUTINE_WORDS = word_set(
    """weight wt bw height ht bmi bsa first last assay box rack lag initials birth dob country site
    centre center clinic investigator room ward bed tube vial aliquot accession label run plate
    well batch lot injection analyst operator technician phlebotomist nurse instrument lab
    laboratory freezer freeze thaw cycles storage temp temperature rt retention dilution dil df
    factor datetime time clock day visit point timepoint replicate rep repetition occurrence
    administration carryover row line index block randomization randomisation screening volume vol
    potency cmt compartment rate edad peso talla altura idade âge poids taille alter gewicht
    washout shipment dosing panel occasion admin month calibration curve method version column
    system lc ms city
    возраст вес рост масса имт 年龄 年齢 体重 身高 身長 条码 条形码 中心 施設 バーコード"""
)
_FILLERS = word_set(
    """study sample subject body analytical collection id no nr number code of at in unit group
    class name category clinical bioanalytical"""
)
# Of the words in these two lists, one in a header is enough.
_LABEL_WORDS = word_set("age barcode date run plate batch occurrence")
_PERSONAL_WORDS = word_set(
    """sex sexn gender male female race ethnic ethnicity hispanic latino asian nationality smoker
    smokes smoking tobacco nicotine alcohol caffeine vegetarian diet contraceptive contraceptives
    contraception menopause menopausal childbearing handedness genotype phenotype metabolizer
    metaboliser abo rh sexo sexe geschlecht raza raça fumador fumante fumeur raucher пол
    smk smok smokefl smokstat childpot ethn marital occupation education religion language habit
    habits skin cannula курение 性别 性別 民族 人種 吸烟 喫煙 饮酒"""
)
_WHO_OR_WHICH = re.compile(
    r"(dosed|collected|drawn|analy[sz]ed|reviewed|checked|entered|approved)by|dose(no|number)"
    r"|fasting(duration|time|hours)h?"
)
# Phoenix's flags for a terminal fit that misses a criterion.
_FIT_FLAG = re.compile(r"flag(rsq|r2|span|lambda|auc.*extrap).*")
_FOOD_HEADER = re.compile(r"(pc)?(food|fed|fast(ed|ing)?|meal|prandial)(state|status|condition)?")
_STRENGTH_HEADER = re.compile(
    r"(actual|planned|nominal|administered|total|tablet|product|ex)?"
    r"(strength|dos(e|es|is|age|ierung|agem)|st(a|ä|ae)rke|доза|дозировка|剂量|规格|用量|投与量)"
    r"(level|group|cohort|strength|amount|given|administered|[ap])?(in)?([mµμun]?g|mcg|iu|мг)?"
)
_AMOUNT_OF_DRUG = re.compile(r"(\d+\s*[x\u00d7]\s*)?\d[\d.,]*\s*([mµμu]?g|mcg|iu|мг)(/kg)?")


def hint_of(header: str) -> Hint:
    name = folded(header)
    if names_the_study(header):
        return Hint.NONE
    if _TIME_DEVIATION.fullmatch(name) or tells_end_of_study(header):
        return Hint.HARMLESS
    hint = next((hint for hint, pattern in _HINTS.items() if re.search(pattern, name)), None)
    # A count is harmless, but not one of vomits. Without its "No of", that denies nothing.
    if hint is Hint.HARMLESS and is_alarming(name.removeprefix("noof")):
        return Hint.STATUS
    if hint and hint is not Hint.STATUS:
        return hint
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", header)[0])
    words = set(re.findall(r"[^\W\d_]+", simplified(spaced)))
    is_personal = words & _PERSONAL_WORDS or name in ("bloodgroup", "bloodtype")
    # A smoker's status is a trait. A violation of the diet, or a test for alcohol, is an event.
    if is_personal and not (is_alarming(header) or words & {"test", "completed"}):
        return Hint.HARMLESS
    if hint:
        return hint
    is_routine = words & _LABEL_WORDS or (words - _FILLERS and words - _FILLERS <= _ROUTINE_WORDS)
    is_standard = _STANDARD_VARIABLE.fullmatch(header) or _NCA_RESULT.match(name)
    is_record = _WHO_OR_WHICH.fullmatch(name)
    return Hint.ROUTINE if is_routine or is_standard or is_record else Hint.NONE


def tells_end_of_study(header: str) -> bool:
    """Say whether it is CDISC's status at the end. Other flags say whose results count."""
    return re.fullmatch("eo[st]stt|dc[st]reas", folded(header)) is not None


def may_tell_actual_treatment(header: str) -> bool:
    """Say whether it is neither the plan, nor one of CDISC's, of which the actual one is read."""
    is_plan = re.search("planned|randomi[sz]|assigned|scheduled|^dosep$", folded(header))
    return not (is_plan or _STANDARD_VARIABLE.fullmatch(header))


def flags_terminal_fit(header: str) -> bool:
    return _FIT_FLAG.fullmatch(folded(header)) is not None


def names_the_study(header: str) -> bool:
    return re.fullmatch(r"(study|protocol|trial)(id|no|number|code)?", folded(header)) is not None


def names_food(header: str) -> bool:
    return _FOOD_HEADER.fullmatch(folded(header)) is not None


def names_strengths(header: str, levels: Collection[str]) -> bool:
    """Say whether a column has doses: by its header, or by values such as `10 mg`."""
    if _STRENGTH_HEADER.fullmatch(folded(split_bracket(header)[0])):
        return True
    return all(_AMOUNT_OF_DRUG.fullmatch(level.lower()) for level in levels)


def may_name_a_condition(header: str, cells: Sequence[str]) -> bool:
    """Say whether a header that is usually routine could also be a condition of dosing."""
    name = folded(header)
    if re.fullmatch("admin(istration)?|dosing", name):  # With numbers, it counts the doses.
        return not any(char.isdigit() for char in cells[0])
    is_of_assay = re.search("analy|assay|run", name)
    return not is_of_assay and re.search("site|batch|lot|alcohol|diet|caffeine", name) is not None
