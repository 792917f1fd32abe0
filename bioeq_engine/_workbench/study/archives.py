"""Opening the workbench's own zip files: a study with its data, or a submission."""

import json
import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

from ..._base.toml import decoded
from ..._base.wording import quoted
from ..errors import RefusedError
from .fields import keys_of, with_value
from .paths import free_name, is_plain_name, is_toml, named_files
from .uploads import check_count, check_size

_MOST_BYTES = 1_000_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError)
_WRONG_CONTENT = (ValueError, LookupError, TypeError)


def is_archive(file: Path) -> bool:
    return file.suffix.lower() == ".zip"


def unpack(file: Path, folder: Path) -> list[Path]:
    """Write the study's files side by side into an empty folder, and return their paths."""
    try:
        with zipfile.ZipFile(file) as archive:
            members, rulesets = _study_members(archive)
            check_count(len(members))
            for each in members:  # The library never reads more than a member's stated size.
                check_size(each.filename, each.file_size)
            if sum(each.file_size for each in members) > _MOST_BYTES:
                raise RefusedError(f"{file.name}: over 1 GB when unpacked.", code="too-large")
            names = _flat_names(each.filename for each in members)
            for each in members:
                content = archive.read(each)
                if is_toml(each.filename):
                    content = _repointed(content, each.filename, names, rulesets)
                (folder / names[each.filename]).write_bytes(content)
    except (*_DAMAGE, *_WRONG_CONTENT):
        raise RefusedError(
            f"{file.name} is damaged, has a password, or is no zip file of a study. Unpack it, "
            "and drop its files.",
            code="unreadable-file",
        ) from None
    return [folder / name for name in names.values()]


def _study_members(archive: zipfile.ZipFile) -> tuple[list[zipfile.ZipInfo], dict[str, str]]:
    """Return the files of the study: of a submission, its inputs.

    The dictionary has a submission's study file, with the installed ruleset that judged it.
    """
    files = [
        each
        for each in archive.infolist()
        if not each.is_dir() and not PurePosixPath(each.filename).name.startswith(".")
    ]
    for manifest in (e for e in files if PurePosixPath(e.filename).name == "manifest.json"):
        check_size(manifest.filename, manifest.file_size)
        about, top = json.loads(archive.read(manifest)), PurePosixPath(manifest.filename).parent
        inputs = [e for e in files if PurePosixPath(e.filename).is_relative_to(top / "inputs")]
        own = about["ruleset"]["file"]
        ruleset = str(top / own) if own else about["ruleset"]["id"]
        return inputs, {str(top / about["study"]): ruleset}
    return files, {}


def _flat_names(paths: Iterable[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for path in sorted(paths, key=lambda each: each.count("/")):
        if not is_plain_name(name := PurePosixPath(path).name):
            problem = f"{quoted(name)} cannot be used as a file's name. Rename the file."
            raise RefusedError(problem, code="invalid-name")
        names[path] = free_name(name, names.values())
    return names


def _repointed(
    content: bytes, path: str, names: Mapping[str, str], rulesets: Mapping[str, str]
) -> bytes:
    """Return a TOML file that names the other files as they are now called."""
    text = before = decoded(content).replace("\r\n", "\n")
    for named in named_files(keys_of(text)):
        member = posixpath.normpath(posixpath.join(posixpath.dirname(path), named.path))
        text = with_value(text, named.keys, names.get(member, named.path))
    # The command's option may have replaced the study file's ruleset.
    ruleset = rulesets.get(path)
    if ruleset and str(keys_of(text).get("ruleset")).partition("@")[0] != ruleset:
        text = with_value(text, ["ruleset"], names.get(ruleset, ruleset))
    return content if text == before else text.encode()
