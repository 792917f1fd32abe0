"""Finding a ruleset and the files that it extends."""

import os
from collections.abc import Iterable, Mapping
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..._base.errors import RulesetError
from ..._base.facade import cached_on_owner, facade_for, record_of
from ..._base.wording import listing, quoted
from ..judging.study_types import PK, BuiltInType
from ..registry import PluginIndex, Registry, default_index
from .file.parsing import Parser, key_error
from .merging import merge
from .plain_words import departures
from .record import Ruleset, RulesetRecord
from .rule_merging import Link

RulesetLike: TypeAlias = str | os.PathLike[str] | Ruleset | RulesetRecord

_LONGEST_CHAIN = 10


class _Found(NamedTuple):
    file: Traversable
    is_installed: bool


def load_ruleset(ruleset: str | os.PathLike[str], *, registry: Registry | None = None) -> Ruleset:
    """Read, validate and resolve a ruleset.

    Parameters
    ----------
    ruleset
        The id of an installed ruleset, `ID@1` for a revision of it, or the path of a TOML file.
    registry
        Where components and ids are looked up; by default, among the installed plugins.

    Raises
    ------
    RulesetError
        With the file, the key and the nearest valid name.
    """
    return facade_for(Ruleset, read_ruleset(ruleset, record_of(registry) if registry else None))


def read_ruleset(ruleset: str | os.PathLike[str], plugins: PluginIndex | None) -> RulesetRecord:
    """Load a ruleset with the components of these plugins, or else of the installed ones."""
    if not isinstance(ruleset, str | os.PathLike):
        raise RulesetError(f"Give a ruleset as an id or a path, not as {type(ruleset).__name__}.")
    index = plugins or default_index()
    try:
        # The engine's own files change only with its code. Any other is read each time.
        if isinstance(ruleset, str) and index.is_built_in("rulesets", ruleset):
            return _load_once(index, ruleset)
        return _load(index, ruleset)
    except RulesetError:
        # What it needs may have been installed while this program was running.
        if plugins or (newer := default_index(look_again=True)) is index:
            raise
    return _load(newer, ruleset)


def _load(plugins: PluginIndex, ruleset: str | os.PathLike[str]) -> RulesetRecord:
    try:
        leaf = _find(ruleset, Path(), plugins)
    except LookupError as error:
        advice = "" if "@" in str(ruleset) else " A file's name must end in .toml."
        raise RulesetError(f"{error}{advice}") from None
    return _resolve(plugins, _read_chain(leaf, plugins))


_load_once = cached_on_owner(_load)


@cached_on_owner
def parser_for(plugins: PluginIndex) -> Parser:
    return Parser(plugins, lambda name: _installed_file(name, plugins))


@cached_on_owner
def _resolve(plugins: PluginIndex, chain: tuple[Link, ...]) -> RulesetRecord:
    contents = merge(chain)
    try:
        kind = plugins.find("study_types", contents.study_type)
    except LookupError as error:
        raise key_error(chain[0].name, "study_type", str(error)) from None
    if BuiltInType not in kind.__mro__ and (with_nca := [link for link in chain if link.file.nca]):
        problem = f"a study of the type {kind.name} has no NCA. Remove the table."
        raise key_error(with_nca[0].name, "nca", problem)
    ancestors = range(len(chain) - 1)
    parent = max((index for index in ancestors if chain[index].is_installed), default=0)
    file = chain[-1].file
    return RulesetRecord(
        id=file.id,
        title=file.title or file.id,
        status=file.status,
        extends=tuple(chain[index].file.id for index in reversed(ancestors)),
        is_installed=chain[-1].is_installed,
        compared_with=chain[parent].file.id if ancestors else None,
        departures=departures(merge(chain[: parent + 1]), contents) if ancestors else (),
        contents=contents,
        plugins=plugins,
        chain=chain,
    )


def as_it_was(ruleset: RulesetRecord, revisions: Mapping[str, int] | None) -> RulesetRecord:
    """Return a ruleset with these revisions of the installed ones that it is or extends.

    None stands for the time before revisions were recorded, when each was at its first.
    """
    chain, plugins, position = ruleset.chain, ruleset.plugins, 1
    while position <= len(chain):
        _, file, is_installed = chain[-position]
        wanted = 1 if revisions is None else revisions.get(file.id, file.revision)
        if is_installed and wanted != file.revision:
            then = _load(plugins, f"{file.id}@{wanted}").chain
            chain = (*then, *chain[len(chain) - position + 1 :])
        position += 1
    return ruleset if chain is ruleset.chain else _resolve(plugins, chain)


def as_ruleset(ruleset: RulesetLike) -> RulesetRecord:
    if isinstance(ruleset, Ruleset):
        return record_of(ruleset)
    return ruleset if isinstance(ruleset, RulesetRecord) else read_ruleset(ruleset, None)


def as_rulesets(rulesets: RulesetLike | Iterable[RulesetLike]) -> list[RulesetRecord]:
    """Accept one where several are allowed, and drop repeats."""
    given = (
        [rulesets]
        if isinstance(rulesets, str | os.PathLike | Ruleset | RulesetRecord)
        else rulesets
    )
    return list(dict.fromkeys(map(as_ruleset, given)))


def is_id(name: str) -> bool:
    """Say whether a name is an id.

    Only its spelling decides, so a stray file cannot replace one.
    """
    return not name.lower().endswith(".toml") and Path(name).name == name


def _find(name: str | os.PathLike[str], folder: Path, plugins: PluginIndex) -> _Found:
    if isinstance(name, str) and is_id(name):
        return _Found(_installed_file(name, plugins), is_installed=True)
    return _Found(folder / name, is_installed=False)


def _installed_file(name: str, plugins: PluginIndex) -> Traversable:
    """Return the file of an id, or of `ID@N`. The current revision may be named so too."""
    ruleset, is_pinned, wanted = name.partition("@")
    file: Traversable = plugins.find("rulesets", ruleset)
    if not is_pinned:
        return file
    earlier = [str(number) for number in plugins.revisions(ruleset)]
    if wanted in earlier:
        file = plugins.find("rulesets", name)
    elif wanted != (current := str(parser_for(plugins).parse(file).revision)):
        raise LookupError(
            f"{ruleset} has no revision {quoted(wanted)} here. Choose from: "
            f"{listing([*earlier, current], last='or')}. A later one needs a later version."
        )
    return file


def _read_chain(leaf: _Found, plugins: PluginIndex) -> tuple[Link, ...]:
    """Return the files from the root to the leaf."""
    parser, found = parser_for(plugins), leaf
    chain: list[Link] = []
    while True:
        name, file, _ = link = Link(str(found.file), parser.parse(found.file), found.is_installed)
        own_names = (file.id, f"{file.id}@{file.revision}")
        if found.is_installed and Path(found.file.name).stem not in own_names:
            raise key_error(name, "id", "an installed ruleset's id must be its file's name.")
        if any(file is other.file for other in chain):
            raise key_error(chain[0].name, "extends", f"leads back to {file.id}. Break the circle.")
        chain.insert(0, link)
        if file.extends is None:
            return tuple(chain)
        if len(chain) == _LONGEST_CHAIN:
            raise key_error(
                name, "extends", f"a chain may hold {_LONGEST_CHAIN} files. Merge some."
            )
        found = _find_parent(file.extends, name, plugins)


def _find_parent(extends: str, child: str, plugins: PluginIndex) -> _Found:
    try:
        found = _find(extends, Path(child).parent, plugins)
    except LookupError as error:
        raise key_error(child, "extends", str(error)) from None
    if not os.path.isfile(str(found.file)) and not found.is_installed:  # noqa: PTH113
        problem = f"there is no file {quoted(extends)}. Give its path from this file's folder."
        raise key_error(child, "extends", problem)
    return found


def as_pk_ruleset(ruleset: RulesetLike, work: str) -> RulesetRecord:
    """Load a ruleset for work that serves only blood levels, such as `Planning`."""
    record = as_ruleset(ruleset)
    if (own := record.contents.study_type) != PK:
        raise RulesetError(
            f"{work} is for bioequivalence by blood levels, and the ruleset {record.id} is for "
            f"the study type {own}. Use `analyze` or `compare`.",
            code="wrong-study-type",
        )
    return record
