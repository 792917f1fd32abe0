"""The page's labels for the keys of a study file, in place of the keys in the engine's words."""

import re
from collections.abc import Iterator, Sequence

from ..._base.toml import data_file
from ..._base.wording import listing
from ..study.fields import in_words

CONTROLS = data_file(__package__, "controls")

_TABLES = ("for_reports", "reading", "dosing", "protocol", "corrections")
_LABELS: dict[str, str] = {
    **{key: own["label"] for table in _TABLES for key, own in CONTROLS[table].items()},
    **{f"nca.{k}": own["label"] for k, own in data_file(__package__, "nca")["settings"].items()},
    "dosing.dose_unit": "Dose unit",
    **{f"two_stage.{key}": words for key, words in CONTROLS["scheme_keys"].items()},
    **{f"products.{key}": words for key, words in CONTROLS["product_keys"].items()},
}
# Where two tables have the same key, the first one's label counts.
_BY_NAME = {key.rpartition(".")[2]: words for key, words in reversed(_LABELS.items())}

# The user's own words in quotes, which stay; then code in backticks, and a key such as `a_b`.
_NAMES = re.compile(r"""(?<!\w)'[^']*'(?!\w)|`(?P<code>[^`]+)`|(?P<key>[\w.]*\w_\w+(?:\.\w+)*)""")
_IN_THE_FILE = re.compile(r"(an exclusion(?: with its reason)?) in (?:the|a) study file")


def label_of(key: str, table: str = "") -> str | None:
    """Return the label of a key's control, in quotes. None if the key has no fixed one."""
    words = _LABELS.get(f"{table}.{key}") or _LABELS.get(key) or _BY_NAME.get(key)
    return words and f"\u201c{words}\u201d"


def with_page_labels(text: str) -> str:
    """Word the keys, tables and commands that a sentence names for somebody who uses the page."""

    def worded(found: re.Match[str]) -> str:
        name = found["code"] or found["key"] or ""
        if name.startswith("bioeq "):
            starts_a_sentence = text[: found.start()].rstrip()[-1:] in ("", ".")
            return f"{'The' if starts_a_sentence else 'the'} command line"
        place = found["code"] and CONTROLS["places"].get(name.strip("[]"))
        return label_of(name) or (f"\u201c{place['link']}\u201d" if place else name) or found[0]

    return _IN_THE_FILE.sub(r"\1", _NAMES.sub(worded, text))


def blanks_in_words(keys: Sequence[str]) -> Iterator[str]:
    """Say where to fill in the facts that the documents lack, in one sentence for each place."""
    places: dict[str, list[str]] = {}
    for key in keys:
        if key.startswith("products."):
            product, _, name = key.removeprefix("products.").rpartition(".")
            place, words = f"Rules, for product {product}", label_of(name, "products")
        elif key == "subjects":
            place, words = "Data", "a table of subjects, with their age, sex and weight"
        else:
            place, words = "Export", label_of(key)
        places.setdefault(place, []).append(words or f"\u201c{in_words(key)}\u201d")
    for place, own in places.items():
        yield f"Under {place}, give {listing(own, len(own))}."
