"""Writing a study file with its schema, or the example study, whose data are simulated."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from ..._base.errors import OutputError, StudyError
from ..._base.files import check_output, write_whole
from ..._base.render.blocks import Document, Paragraph, Table
from ..._base.render.readable import Page
from ..._base.wording import listing
from ..._rules.judging.study_types import PK
from ..._rules.registry import default_index
from ..._rules.rulesets.catalogue import find_study_type
from ..._rules.rulesets.loading import as_rulesets, is_id
from ..._study.file.parsing import json_schema
from ..._study.file.schema import FORMAT
from ..._study.file.source import given_options, source_of
from ..._study.formats.loading import FileContent
from ..._study.options import Options
from .template import Inferred, as_text, infer, toml_of


def write_study_file(
    data: Sequence[str],
    output: str,
    ruleset: str | None,
    randomization: str | None,
    reading: Mapping[str, Any],
) -> Page:
    """Write a commented study file, and return what to tell the user."""
    target = check_output(output, [".toml"])
    if os.path.lexists(target):
        raise OutputError(f"{target}: this file exists. Choose another name with --output.")
    schema = target.with_suffix(".schema.json")
    _check_replaceable(schema)
    keys: dict[str, Any] = {"format": FORMAT}
    rulesets = as_rulesets(() if ruleset is None else ruleset)
    if ruleset is not None:
        keys["ruleset"] = ruleset if is_id(ruleset) else _from_folder(ruleset, target)
    files = [_from_folder(path, target) for path in data]
    keys["data"] = files if len(files) > 1 else files[0]
    if randomization is not None:
        keys["randomization"] = _from_folder(randomization, target)
    keys["reading"] = given_options(Options(**reading))
    inferred = infer(source_of(FileContent(str(target), toml_of(keys).encode())), rulesets)
    write_whole(schema, json.dumps(json_schema(), indent=2).encode() + b"\n")
    write_whole(target, as_text(keys, inferred, schema.name).encode())
    return Page(_summary(target, schema, inferred, has_ruleset=ruleset is not None))


def _check_replaceable(schema: Path) -> None:
    """Refuse to replace any file but an earlier schema."""
    if not os.path.lexists(schema):
        return
    with suppress(OSError, ValueError, AttributeError):
        if json.loads(schema.read_bytes()).get("title") == json_schema()["title"]:
            return
    raise OutputError(f"{schema}: this file exists. Choose another name with --output.")


def _from_folder(path: str, study_file: Path) -> str:
    """Return a file's path as the study file must give it."""
    if not os.path.isfile(path):  # noqa: PTH113
        raise StudyError(f"{path}: there is no such file. Check the path.")
    if not path.isprintable():
        raise StudyError(f"{path}: a study file cannot hold this name. Rename the file.")
    whole = Path(path).parent.resolve() / Path(path).name
    try:
        relative = Path(os.path.relpath(whole, study_file.parent.resolve())).as_posix()
    except ValueError:  # On Windows, it may be on another drive.
        return whole.as_posix()
    # Going up to the root and down again would only hide an absolute path.
    shares_folder = len(Path(os.path.commonpath([whole, study_file.resolve()])).parts) > 1
    return relative if shares_folder else whole.as_posix()


def _summary(target: Path, schema: Path, inferred: Inferred, *, has_ruleset: bool) -> Document:
    rows = [("Written", f"{target}, and {schema} for editors"), *inferred.rows()]
    steps = [] if has_ruleset else ["name the protocol's ruleset"]
    if inferred.problem:
        steps.insert(0, "settle the problem above")
    first = f"In {target}, {' and '.join(steps)}. Then run" if steps else "Next, run"
    return [Table(rows), Paragraph(f"{first}: bioeq analyze {target}")]


STUDY_FILE = "study.toml"


def example_files(study_type: str | None = None, ruleset: str | None = None) -> dict[str, bytes]:
    """Return the content of each file by its name. The study file comes first."""
    found = {e.name: e for e in _example_folder(study_type, ruleset).iterdir() if e.is_file()}
    return {name: found[name].read_bytes() for name in dict.fromkeys([STUDY_FILE, *sorted(found)])}


def _example_folder(study_type: str | None, ruleset: str | None) -> Traversable:
    name = study_type or (as_rulesets(ruleset)[0].contents.study_type if ruleset else PK)
    if name == PK and ruleset is None:
        return files(__package__) / "example_study"
    folders = {each.name: each for each in find_study_type(name, default_index()).examples()}
    if (wanted := ruleset or next(iter(folders), None)) in folders:
        return folders[wanted]
    advice = f"There is one for {listing(folders)}." if folders else "Give --example alone."
    raise StudyError(f"There is no example for {ruleset or name}. {advice}")


def copy_example(
    study_file: Path, study_type: str | None = None, ruleset: str | None = None
) -> list[Path]:
    """Write the study file to this path, and its data beside it. No file is ever replaced."""
    check_output(study_file, [".toml"])
    contents = {
        study_file if name == STUDY_FILE else study_file.with_name(name): content
        for name, content in example_files(study_type, ruleset).items()
    }
    for path in filter(os.path.lexists, contents):
        raise OutputError(f"{path}: this file exists. Write the example into an empty folder.")
    try:
        for path, content in contents.items():
            write_whole(path, content)
    except OutputError:
        for path in contents:
            with suppress(OSError):
                path.unlink()
        raise
    return list(contents)
