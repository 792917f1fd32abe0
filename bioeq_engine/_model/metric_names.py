"""The usual spellings of pharmacokinetic metrics."""

import re

# A bare `AUC` is left out on purpose: it could be any of four areas.
_SPELLINGS = {
    "Cmax": (),
    "AUCt": ("AUC0t", "AUClast", "AUC0last", "AUC0tlast", "AUClst"),
    "AUCinf": ("AUC0inf", "AUCi", "AUC∞", "AUC0∞"),
    "AUC72": ("AUC072", "AUC072h"),
    "AUCtau": ("AUC0tau",),
    "Cmin": (),
    "Ctau": (),
    "tmax": (),
    "Ae": (),
    "Rmax": (),
}
KNOWN_METRICS = tuple(_SPELLINGS)
_USUAL_NAME = {
    spelling.casefold(): name for name, others in _SPELLINGS.items() for spelling in (name, *others)
}


def usual_name(spelling: str) -> str:
    """`AUCt` for `auc_0-t`; a name that is not known stays as it is."""
    return _USUAL_NAME.get(re.sub(r"[\s_.()\-\u2013]", "", spelling).casefold(), spelling)


def metric_key(spelling: str) -> str:
    """Equal for two spellings of one metric."""
    return usual_name(spelling).casefold()
