"""All that a study is read from, kept so that it can be read again with something changed."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from ..._base.errors import StudyError
from ..._base.lazy import pd
from ..._base.problems import option
from ..._base.toml import parse_toml, read_bytes
from ..._base.wording import quoted
from ..formats.loading import Data, FileContent
from ..limits import too_large
from ..options import Options
from ..table import RawTable
from .dosing import DosingTable
from .parsing import check_reading, key_error, structure, with_usual_places
from .schema import FORMAT, DataFile, ManualRange, StudyExclusion, StudyFile

Input: TypeAlias = "FileContent | pd.DataFrame"

MOST_DATA_FILES = 50
# These name files. Only the study file itself may set them.
PATH_KEYS = ("data", "randomization", "subjects", "ruleset")
# A new value replaces the old one, although it is a list.
_REPLACED_LISTS = ("sheet", "header")


@attrs.frozen(eq=False, kw_only=True)
class StudySource:
    """A study file with the files that it names. Bare data are one with nothing but `data`.

    Attributes
    ----------
    file
        What the study file says, with `changes` applied.
    written
        Its keys as they stand in the TOML, but with all those of dosing under `dosing`.
    changes
        Keys that were given beside it, such as the options of a command.
    origin
        The study file itself; None for bare data.
    inputs
        The content for each of `file.data`.
    planned
        A ruleset's exclusions. Their rows are set aside if the study cannot be read with them.
    decoded
        The tables of the inputs, which every changed copy of the source shares.
    """

    file: StudyFile
    written: Mapping[str, Any]
    changes: Mapping[str, Any] = attrs.field(factory=dict)
    origin: FileContent | None = None
    inputs: tuple[Input, ...]
    randomization: FileContent | None = None
    subjects: FileContent | None = None
    planned: tuple[StudyExclusion, ...] = ()
    decoded: dict[object, RawTable] = attrs.field(factory=dict)

    @property
    def name(self) -> str:
        """What messages call the study file."""
        return self.origin.name if self.origin else "The study's settings"

    def title(self, data_name: str) -> str:
        """Name the study for the head of a result."""
        if self.origin is None:
            return data_name
        known_as = f"{self.file.id}: " if self.file.id else ""
        return f"{known_as}{self.origin.name}, with the data of {data_name}"

    def options(self) -> Options:
        """Return the options of reading. The first analyte and reference are read by default."""
        file, defaults = self.file, dict[str, Any]()
        if file.analytes:
            defaults["analyte"] = file.analytes[0]
        if file.comparisons and all(each.reference for each in file.comparisons):
            defaults["reference"] = file.comparisons[0].reference
        return Options(**(defaults | file.reading))

    def changed(self, settings: Mapping[str, Any]) -> StudySource:
        """Return the source with further keys of a study file. Lists grow, and tables merge."""
        if not settings:
            return self
        for key in PATH_KEYS:
            if key in settings:
                raise key_error(self.name, key, "only the study file itself can set it.")
        changes = merged(self.changes, settings)
        if set(settings) == {"reading"}:  # Bare data then need no parser, which is slow to make.
            reading = merged(self.written, changes)["reading"]
            file = attrs.evolve(self.file, reading=reading)
        else:
            file = structure(merged(self.written, changes), self.name)
        return attrs.evolve(self, file=file, changes=changes)

    def exclusions(self) -> list[StudyExclusion]:
        """Return the exclusions that concern the analyte that is read."""
        return [each for each in self.file.exclusions if self._concerns_analyte(each)]

    def keys(self) -> dict[str, Any]:
        """Return the study file's keys with the changes, unchecked."""
        return merged(self.written, self.changes)

    def dosing(self) -> DosingTable:
        """Return `[dosing]` for the analyte that is read. An option holds for every analyte."""
        table = self.file.dosing
        if not table.by_analyte:
            return table
        chosen = self.options().analyte or ""
        if others := table.other_analytes([*(self.file.analytes or [chosen])]):
            problem = f"{quoted(others[0])} is not among `analytes`, or is here twice. Correct it."
            raise key_error(self.name, "dosing.by_analyte", problem)
        own = table.of_analyte(chosen).items()
        options = self.changes.get("dosing", {})
        return attrs.evolve(table, **{key: value for key, value in own if key not in options})

    def nca(self) -> dict[str, Any]:
        """Return the settings that `[nca]` gives."""
        return {key: getattr(self.file.nca, key) for key in self.keys().get("nca", ())}

    def manual_ranges(self) -> list[ManualRange]:
        return [each for each in self.file.lambda_z_ranges if self._concerns_analyte(each)]

    def _concerns_analyte(self, entry: StudyExclusion | ManualRange) -> bool:
        if entry.analyte is None:
            return True
        chosen = self.options().analyte or ""
        if entry.analyte.casefold() not in map(str.casefold, (chosen, *self.file.analytes)):
            problem = f"the analyte {quoted(entry.analyte)} is not among `analytes`. Correct it."
            raise key_error(self.name, self.file.key_of(entry), problem)
        return entry.analyte.casefold() == chosen.casefold()

    def ruleset(self) -> str | None:
        """Return the id of the ruleset that the study file names, or its path from here."""
        name = self.file.ruleset
        if name is None or self.origin is None or not _is_path(name):
            return name
        return str(Path(self.origin.name).parent / name)

    def files(self) -> list[FileContent]:
        """Return the study file and each file of data that was read, once."""
        every = (self.origin, *self.inputs, self.randomization, self.subjects)
        return list(dict.fromkeys(each for each in every if isinstance(each, FileContent)))

    def paths(self) -> list[str]:
        """Return the paths that no output may replace."""
        return [each.name for each in self.files()]

    def overridden(self) -> Iterator[str]:
        """Yield the dotted keys of the study file that a change has replaced."""
        yield from _replaced(self.written, self.changes, "")
        for name, own in self.written.get("dosing", {}).get("by_analyte", {}).items():
            yield from _replaced(own, self.changes.get("dosing", {}), f"dosing.by_analyte.{name}.")

    def provenance(self) -> dict[str, Any]:
        """Return each file's name and SHA-256, and the changes that `verify` must repeat."""
        if self.origin is None:
            # The options of reading are recorded by themselves.
            changes = {key: value for key, value in self.changes.items() if key != "reading"}
            return {"settings": changes} if changes else {}
        own, *named = ({"name": Path(f.name).name, "sha256": f.sha256} for f in self.files())
        return {"study_file": own, "files": named, "settings": self.changes}


def is_study_file(data: object) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def open_source(
    data: Data, options: Mapping[str, Any], confine_to: str | os.PathLike[str] | None = None
) -> StudySource:
    """Read the bytes of a study file and its files, or of bare data.

    `options` are keywords of `read_study`. With `confine_to`, no named file may lie elsewhere.
    """
    given = given_options(Options(**options))
    if isinstance(data, str | os.PathLike) and is_study_file(data):
        source = source_of(
            FileContent(str(Path(data)), read_bytes(Path(data), StudyError)), confine_to
        )
    else:
        source = _open_bare(data)
    return source.changed({"reading": given} if given else {})


def given_options(options: Options) -> dict[str, Any]:
    """Return the options that are not at their defaults."""
    defaults = Options().to_dict()
    return {key: value for key, value in options.to_dict().items() if value != defaults[key]}


def merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Join two sets of keys of a study file."""
    whole = dict(old)
    for key, value in new.items():
        if isinstance(value, Mapping) and isinstance(whole.get(key, {}), Mapping):
            whole[key] = merged(whole.get(key, {}), value)
        elif isinstance(value, list | tuple) and key not in _REPLACED_LISTS:
            before = whole.get(key, [])
            whole[key] = [*(before if isinstance(before, list) else [before]), *value]
        else:
            whole[key] = value
    return whole


def _replaced(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key in filter(old.__contains__, new):
        if isinstance(old[key], Mapping) and isinstance(new[key], Mapping):
            yield from _replaced(old[key], new[key], f"{prefix}{key}.")
        elif old[key] != new[key] and (key in _REPLACED_LISTS or not isinstance(new[key], list)):
            yield prefix + key


def _open_bare(data: Data) -> StudySource:
    content: Input
    if isinstance(data, str | os.PathLike):
        content = FileContent.read(data)
    else:
        # A copy, since the caller may change the frame later. The loader refuses the rest.
        fits = isinstance(data, pd.DataFrame) and not too_large(*data.shape)
        content = data.copy() if fits else data
    name = content.name if isinstance(content, FileContent) else "DataFrame"
    file = StudyFile(format=FORMAT, data=(DataFile(file=name),))
    return StudySource(file=file, written={"format": FORMAT, "data": name}, inputs=(content,))


def source_of(origin: FileContent, confine_to: str | os.PathLike[str] | None = None) -> StudySource:
    """Check a study file, and read the files that it names."""
    path = Path(origin.name)
    written = parse_toml(origin.content, path, FORMAT, StudyError)
    if "data" not in written and {"extends", "all_metrics", "metrics", "designs"} & set(written):
        raise key_error(
            origin.name,
            "",
            "this is a ruleset, not a study. Give it with " + option("ruleset") + ".",
        )
    file, written = structure(written, origin.name), with_usual_places(written, origin.name)
    check_reading(file.reading, origin.name)
    if not 0 < len(file.data) <= MOST_DATA_FILES:
        raise key_error(origin.name, "data", f"name from 1 to {MOST_DATA_FILES} files.")
    if len(set(file.data)) < len(file.data):
        raise key_error(origin.name, "data", "a file is named twice. Name it once.")
    folder, listed = _Folder(path, confine_to), file.randomization
    if file.ruleset and _is_path(file.ruleset):
        folder.locate("ruleset", file.ruleset)
    return StudySource(
        file=file,
        written=written,
        origin=origin,
        inputs=tuple(folder.read("data", each.file) for each in file.data),
        randomization=folder.read("randomization", listed.file) if listed else None,
        subjects=folder.read("subjects", file.subjects.file) if file.subjects else None,
    )


def _is_path(ruleset: str) -> bool:
    return ruleset.lower().endswith(".toml") or Path(ruleset).name != ruleset


@attrs.frozen
class _Folder:
    """Finds and reads the files that one study file names."""

    study_file: Path
    confine_to: str | os.PathLike[str] | None
    contents: dict[Path, FileContent] = attrs.field(factory=dict)

    def locate(self, key: str, name: str) -> Path:
        path = self.study_file.parent / name
        if "\0" in name or not self._allows(path):
            problem = f"{quoted(name)} is not a file in the study's folder. Name one that is."
            raise key_error(str(self.study_file), key, problem)
        return path

    def read(self, key: str, name: str) -> FileContent:
        path = self.locate(key, name)
        if not os.path.isfile(path) or is_study_file(path):  # noqa: PTH113
            problem = f"no file of data {quoted(name)}. Give its path from this file's folder."
            if "\\" in name or not name.isprintable():
                problem += " Write / instead of a backslash."
            raise key_error(str(self.study_file), key, problem)
        if path not in self.contents:
            self.contents[path] = FileContent.read(path)
        return self.contents[path]

    def _allows(self, path: Path) -> bool:
        if self.confine_to is None:
            return True
        # Links are followed, so that none leads out of the folder.
        return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.confine_to))
