"""Finding a ruleset and the files that it extends."""

import os
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .._errors import RulesetError
from .._registry import Registry, default_registry
from .._wording import quoted
from .merging import Link, merge
from .parsing import Parser, key_error
from .plain_words import departures
from .ruleset import Ruleset

RulesetLike: TypeAlias = str | os.PathLike[str] | Ruleset

_LONGEST_CHAIN = 10


class _Found(NamedTuple):
    file: Traversable
    is_installed: bool


def load_ruleset(ruleset: str | os.PathLike[str], *, registry: Registry | None = None) -> Ruleset:
    """Read, validate and resolve a ruleset.

    Parameters
    ----------
    ruleset
        The id of an installed ruleset, or the path of a TOML file.
    registry
        Where components and ids are looked up; by default, among the installed plugins.

    Raises
    ------
    RulesetError
        With the file, the key and the nearest valid name.
    """
    if not isinstance(ruleset, str | os.PathLike):
        raise RulesetError(f"Give a ruleset as an id or a path, not as {type(ruleset).__name__}.")
    registry = registry or default_registry()
    if isinstance(ruleset, str) and registry._is_built_in("rulesets", ruleset):
        return _load_once(ruleset, registry)
    return _load(ruleset, registry)


def _load(ruleset: str | os.PathLike[str], registry: Registry) -> Ruleset:
    try:
        leaf = _find(ruleset, Path(), registry)
    except LookupError as error:
        raise RulesetError(f"{error} A file's name must end in .toml.") from None
    chain, installed = _read_chain(leaf, registry)
    return _resolve(tuple(chain), tuple(installed), registry)


# The engine's own files change only with its code. Any other is read each time, so that a change
# is never missed; only what follows from it is remembered.
_load_once = lru_cache(maxsize=128)(_load)
_parser_for = lru_cache(maxsize=4)(Parser)


@lru_cache(maxsize=128)
def _resolve(chain: tuple[Link, ...], installed: tuple[bool, ...], registry: Registry) -> Ruleset:
    contents = merge(chain)
    ancestors = range(len(chain) - 1)
    parent = max((index for index in ancestors if installed[index]), default=0)
    file = chain[-1].file
    return Ruleset(
        id=file.id,
        title=file.title or file.id,
        status=file.status,
        extends=tuple(chain[index].file.id for index in reversed(ancestors)),
        is_installed=installed[-1],
        compared_with=chain[parent].file.id if ancestors else None,
        departures=departures(merge(chain[: parent + 1]), contents) if ancestors else (),
        contents=contents,
        registry=registry,
    )


def as_ruleset(ruleset: RulesetLike) -> Ruleset:
    return ruleset if isinstance(ruleset, Ruleset) else load_ruleset(ruleset)


def as_rulesets(rulesets: RulesetLike | Iterable[RulesetLike]) -> list[Ruleset]:
    """Accept one where several are allowed, and drop repeats."""
    given = [rulesets] if isinstance(rulesets, str | os.PathLike | Ruleset) else rulesets
    return list(dict.fromkeys(map(as_ruleset, given)))


def is_id(name: str) -> bool:
    """The spelling alone decides, so that a stray file can never stand in for an id."""
    return not name.lower().endswith(".toml") and Path(name).name == name


def _find(name: str | os.PathLike[str], folder: Path, registry: Registry) -> _Found:
    if isinstance(name, str) and is_id(name):
        return _Found(registry._find("rulesets", name), is_installed=True)
    return _Found(folder / name, is_installed=False)


def _read_chain(leaf: _Found, registry: Registry) -> tuple[list[Link], list[bool]]:
    """The files from the root to the leaf, and whether each is an installed one."""
    parser, found = _parser_for(registry), leaf
    chain: list[Link] = []
    installed: list[bool] = []
    while True:
        name, file = link = Link(str(found.file), parser.parse(found.file))
        if found.is_installed and f"{file.id}.toml" != found.file.name:
            raise key_error(name, "id", "an installed ruleset's id must be its file's name.")
        if any(file is other.file for other in chain):
            raise key_error(chain[0].name, "extends", f"leads back to {file.id}. Break the circle.")
        chain.insert(0, link)
        installed.insert(0, found.is_installed)
        if file.extends is None:
            return chain, installed
        if len(chain) == _LONGEST_CHAIN:
            raise key_error(
                name, "extends", f"a chain may hold {_LONGEST_CHAIN} files. Merge some."
            )
        found = _find_parent(file.extends, name, registry)


def _find_parent(extends: str, child: str, registry: Registry) -> _Found:
    try:
        found = _find(extends, Path(child).parent, registry)
    except LookupError as error:
        raise key_error(child, "extends", str(error)) from None
    if not os.path.isfile(str(found.file)) and not found.is_installed:  # noqa: PTH113
        problem = f"there is no file {quoted(extends)}. Give its path from this file's folder."
        raise key_error(child, "extends", problem)
    return found
