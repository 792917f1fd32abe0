"""Copying the study file and all that it names, so that the folder stands by itself.

A file keeps its place beside the one that names it. One that lay elsewhere goes to `elsewhere/`,
and only that path is changed in the copy of the file that names it.
"""

import os
import tomllib
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, TypeAlias

import attrs
import tomlkit

from ..._base.errors import OutputError, RulesetError
from ..._base.toml import decoded, read_bytes
from ..._rules.rulesets.loading import is_id
from ..._study.file.source import StudySource
from ..._study.formats.loading import FileContent
from .result import Draft

_INPUTS = PurePosixPath("inputs")

# A table or list of a TOML document, and the key or position in it that holds a path.
_Slot: TypeAlias = tuple[Any, str | int]


@attrs.frozen
class InputCopier:
    """Copies a study's files, and those of its rules, into a draft."""

    draft: Draft
    source: StudySource
    notes: list[str] = attrs.field(factory=list)
    _places: dict[Path, PurePosixPath] = attrs.field(factory=dict, init=False)

    def add_study(self) -> tuple[StudySource, str]:
        """Copy a study. Return its source with the copy's checksum, and the copy's name."""
        source = self.source
        contents = {_whole(each.name): each.content for each in source.files()}
        if not contents:
            raise OutputError("A submission holds its inputs. Give a file, not a DataFrame.")

        def add_data(path: Path) -> PurePosixPath:
            return self._add(path, lambda _: contents[_whole(path)], "An input, unchanged")

        if source.origin is None:
            return source, str(add_data(next(iter(contents))))
        path, content = Path(source.origin.name), source.origin.content

        def copy(place: PurePosixPath) -> bytes:
            document = tomlkit.parse(decoded(content))
            moved = [self._follow(slot, path, place, add_data) for slot in _data_slots(document)]
            slots = _rule_slots(document, "ruleset")
            moved += [self._follow(slot, path, place, self.add_rules) for slot in slots]
            return self._rewritten(document, place) if any(moved) else content

        place = self._add(path, copy, "The study file")
        copied = FileContent(source.origin.name, (self.draft.path / place).read_bytes())
        return attrs.evolve(source, origin=copied), str(place)

    def add_rules(self, path: Path) -> PurePosixPath:
        """Copy a ruleset or a layout, with the files that it extends or names."""

        def copy(place: PurePosixPath) -> bytes:
            content = read_bytes(path, RulesetError)
            document = tomlkit.parse(decoded(content))
            slots = [*_rule_slots(document, "extends")]
            slots += _rule_slots(document.get("submission", {}), "layout")
            moved = [self._follow(slot, path, place, self.add_rules) for slot in slots]
            return self._rewritten(document, place) if any(moved) else content

        return self._add(path, copy, "A ruleset or layout that is not installed")

    def _add(self, path: Path, copy: Callable[[PurePosixPath], bytes], about: str) -> PurePosixPath:
        if (whole := _whole(path)) not in self._places:
            if whole.is_relative_to(root := _whole(self.source.files()[0].name).parent):
                place = _INPUTS / whole.relative_to(root).as_posix()
            else:
                place = _INPUTS / "elsewhere" / str(len(self._places)) / whole.name
            self._places[whole] = place
            self.draft.write(str(place), copy(place), about)
        return self._places[whole]

    def _follow(
        self, slot: _Slot, owner: Path, place: PurePosixPath, add: Callable[[Path], PurePosixPath]
    ) -> bool:
        """Copy the file that a slot names. Say whether the slot had to get another path."""
        holder, key = slot
        wanted = path_from(place.parent, add(owner.parent / str(holder[key])))
        if PurePosixPath(str(holder[key])) == PurePosixPath(wanted):
            return False
        holder[key] = wanted
        return True

    def _rewritten(self, document: tomlkit.TOMLDocument, place: PurePosixPath) -> bytes:
        self.notes.append(f"In {place}, paths were changed to those of the copies.")
        return tomlkit.dumps(document).encode()


def path_from(folder: PurePath, file: PurePath) -> str:
    """Return a relative path that cannot be taken for an id."""
    path = Path(os.path.relpath(file, folder)).as_posix()
    return path if "/" in path or "." in path else f"./{path}"


def named_form(ruleset: Path) -> Path | None:
    """Return the layout file that a ruleset names, from the folder of the file that names it."""
    keys = tomllib.loads(decoded(read_bytes(ruleset, RulesetError)))
    if form := keys.get("submission", {}).get("layout"):
        return Path(ruleset.parent / form)
    parent = keys.get("extends")
    return named_form(ruleset.parent / parent) if parent and not is_id(parent) else None


def _whole(path: str | Path) -> Path:
    """Return the absolute path. Links are not followed, so that a file keeps its name."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _data_slots(document: MutableMapping[str, Any]) -> Iterator[_Slot]:
    for key in filter(document.__contains__, ("data", "randomization", "subjects")):
        entry = document[key]
        slots: list[_Slot] = [(document, key)]
        if isinstance(entry, list):
            slots = [(entry, position) for position in range(len(entry))]
        for holder, at in slots:
            yield (holder, at) if isinstance(holder[at], str) else (holder[at], "file")


def _rule_slots(table: MutableMapping[str, Any], key: str) -> list[_Slot]:
    return [(table, key)] if isinstance(table.get(key), str) and not is_id(table[key]) else []
