"""Finding the built-in ruleset files. A file is found by being in `rulesets/` or a folder of it.

An earlier revision is a file named like `ID@1.toml`. Files of validation cases are no rulesets.
"""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Literal, TypeAlias, get_args

# The folders that have a plugin of their own, because their rules need code.
Folder: TypeAlias = Literal[
    "anvisa", "classical", "clinical", "dissolution", "ema", "fda", "mexico", "research",
    "proportionality", "biowaiver",
    "in-vitro", "permeation", "release", "sparse", "vasoconstrictor",
]  # fmt: skip


def ruleset_files(folder: Folder) -> list[Traversable]:
    """Return the TOML files of one plugin's folder."""
    return sorted(_toml_files(files("bioeq_rulesets") / folder), key=_ruleset_id)


def other_ruleset_files() -> list[Traversable]:
    """Return the TOML files of all the folders that have no plugin of their own."""
    entries = (e for e in files("bioeq_rulesets").iterdir() if e.name not in get_args(Folder))
    return sorted((file for entry in entries for file in _toml_files(entry)), key=_ruleset_id)


def _toml_files(entry: Traversable) -> Iterator[Traversable]:
    if entry.name.startswith((".", "__")):  # Editors' lock files, and Python's own.
        return
    if entry.name.lower().endswith(".cases.toml"):
        return
    if entry.name.lower().endswith(".toml"):
        yield entry
    elif entry.is_dir():
        for inner in entry.iterdir():
            yield from _toml_files(inner)


def _ruleset_id(file: Traversable) -> str:
    return file.name.removesuffix(".toml")
