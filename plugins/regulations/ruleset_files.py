"""Finding a regulation's TOML files among the built-in ones."""

from importlib.resources import files
from importlib.resources.abc import Traversable


def ruleset_files(*prefixes: str) -> list[Traversable]:
    found = (file for file in files("bioeq_rulesets").iterdir() if file.name.startswith(prefixes))
    return sorted(found, key=lambda file: file.name.removesuffix(".toml"))
