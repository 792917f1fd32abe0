"""What the header of a column without a role suggests. Its behaviour decides."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto

from ..columns import vocabulary
from ..columns.headers import split_bracket
from ..columns.vocabulary import folded, simplified
from .words import is_alarming


class Hint(Enum):
    EXCLUDES = auto()  # Yes leaves a row out.
    INCLUDES = auto()  # Yes keeps it.
    SUBSET = auto()  # Yes keeps it, for an analysis that may be another one.
    REMARK = auto()
    STATUS = auto()
    NONE = auto()
    ROUTINE = auto()  # Such as a date or a run. It is judged only if it holds something else.
    HARMLESS = auto()  # Such as a smoker's yes or no.


_HINTS = {Hint[name.upper()]: text for name, text in vocabulary.patterns("hints").items()}
_TIME_DEVIATION = vocabulary.pattern("time_deviation")
_STANDARD_VARIABLE = vocabulary.pattern("standard_variable")
_NCA_RESULT = vocabulary.pattern("nca_result")
_ROUTINE_WORDS = vocabulary.words("routine")
_FILLERS = vocabulary.words("fillers")
_LABEL_WORDS = vocabulary.words("label")
_PERSONAL_WORDS = vocabulary.words("personal")
_WHO_OR_WHICH = vocabulary.pattern("who_or_which")
_FIT_FLAG = vocabulary.pattern("fit_flag")
_FOOD_HEADER = vocabulary.pattern("food_header")
_STRENGTH_HEADER = vocabulary.pattern("strength_header")
_AMOUNT_OF_DRUG = vocabulary.pattern("amount_of_drug")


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
