"""Checking the installed files against the hashes that their installer recorded."""

import base64
import csv
import hashlib
import re
from collections.abc import Iterable, Iterator
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from pathlib import Path, PurePosixPath

import attrs

ENGINE = "bioeq-engine"
HOME = Path(__file__).parents[3]  # The folder that this engine runs from.
_NAME = re.compile(r"[\w.\-]+")


@attrs.frozen(kw_only=True)
class InstalledFiles:
    """One package's files. `record` is the SHA-256 of its list of hashes.

    A package that runs from its source folder has no such list for its code: it is not `checked`.
    """

    package: str
    version: str
    checked: bool
    files: int = 0
    record: str | None = None
    changed: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    added: tuple[str, ...] = ()

    @property
    def faults(self) -> list[tuple[str, str]]:
        kinds = {"changed": self.changed, "missing": self.missing, "added": self.added}
        return [(name, kind) for kind, names in kinds.items() for name in names]


def installed_files(packages: Iterable[str]) -> tuple[InstalledFiles, ...]:
    """Check these packages. One that is not installed, as a plugin may not be, is passed over."""
    return tuple(map(check_files, _distributions(packages)))


def check_files(package: Distribution) -> InstalledFiles:
    # The library's own list drops the files that are missing, which are those that matter here.
    text = package.read_text("RECORD") or ""
    rows = [row for row in csv.reader(text.splitlines()) if len(row) > 1]
    # The command's launcher lies elsewhere, and installers may move it after they record it.
    hashes = {name: stated for name, stated, *_ in rows if stated and not name.startswith("..")}
    about = InstalledFiles(package=package.name, version=package.version, checked=False)
    if not hashes or any(PurePosixPath(name).name.startswith("__editable__") for name in hashes):
        return about
    root = Path(str(package.locate_file("")))
    if package.name == ENGINE and root.resolve() != HOME.resolve():
        return about  # The record is that of another copy.
    missing = [name for name in hashes if not (root / name).is_file()]
    changed = [n for n in hashes if n not in missing and not _matches(root / n, hashes[n])]
    return attrs.evolve(
        about,
        checked=True,
        files=len(hashes),
        record=hashlib.sha256(text.encode()).hexdigest(),
        changed=tuple(changed),
        missing=tuple(missing),
        added=tuple(_unlisted(root, {row[0] for row in rows})),
    )


def _matches(file: Path, stated: str) -> bool:
    algorithm, _, expected = stated.partition("=")
    try:
        digest = hashlib.new(algorithm, file.read_bytes()).digest()
    except (OSError, ValueError):
        return False
    return base64.urlsafe_b64encode(digest).rstrip(b"=").decode() == expected


def _unlisted(root: Path, listed: set[str]) -> Iterator[str]:
    """Yield further files in the package's own folders. A ruleset needs only to lie there."""
    tops = (PurePosixPath(name).parts for name in listed)
    for folder in sorted({parts[0] for parts in tops if parts[1:] == ("__init__.py",)}):
        for file in sorted((root / folder).rglob("*")):
            name = file.relative_to(root).as_posix()
            if file.is_file() and name not in listed and "__pycache__" not in file.parts:
                yield name


def libraries() -> dict[str, str]:
    """Return the version of each library that the engine requires."""
    needed = (each for each in distribution(ENGINE).requires or () if "extra ==" not in each)
    names = (match[0] for each in needed if (match := _NAME.match(each)))
    return {each.name: each.version for each in _distributions(names)}


def _distributions(names: Iterable[str]) -> Iterator[Distribution]:
    for name in dict.fromkeys(names):
        try:
            yield distribution(name)
        except PackageNotFoundError:
            continue
