"""The entries of a study file's lists, in words."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..._base.wording import listing
from .binding import as_list
from .fields import doubt_in_words

# The study file's lists, each with the words that introduce one of its entries.
LISTS = {
    "exclusions": "the exclusion of",
    "lambda_z_ranges": "the range of",
    "accepted": "the answer to the doubt",
    "comparisons": "the comparison",
    "dropouts": "the dropout of",
    "deviations": "the deviation of",
}


def describe(entry: Mapping[str, Any], *, in_hours: bool = True) -> str:
    """Say in a few words what an entry of one of the `LISTS` is about."""
    words = {
        "subject": "subject {}",
        "period": "period {}",
        "time": "the sample at {} h" if in_hours else "time {}",
        "start": "from {} h",
        "end": "to {} h",
        "metric": "{}",
        "analyte": "{}",
        "test": "{}",
        "reference": "against {}",
    }
    parts = [form.format(entry[key]) for key, form in words.items() if key in entry]
    parts += [doubt_in_words(entry["finding"])] if "finding" in entry else []
    with suppress(AttributeError):  # A file written by hand may hold anything.
        parts += [
            f"{key} {listing(as_list(value), last='or')}"
            for key, value in entry.get("where", {}).items()
        ]
    text = ", ".join(parts).replace(", lambda_z", ", for the terminal fit only")
    return text.replace(", to ", " to ").replace(", against", " against") or "all products"
