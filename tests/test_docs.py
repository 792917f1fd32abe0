"""The manual's commands and code run, its links lead somewhere, and it omits no public name."""

import re
import runpy
import shlex
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import attrs
import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._cli import app
from bioeq_engine._rules.hooks import Hooks
from bioeq_engine._rules.registry import PROTOCOLS
from bioeq_engine._rules.rulesets.file.schema import MetricTable, RulesetFile

from support import EXAMPLES, ROOT, analyze

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [*(ROOT / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING")), *MANUAL]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(*names):
    return "".join((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in names)


def run_commands(code, bioeq):
    """Run the bioeq commands. A cluster and the server have tests of their own."""
    output = ""
    for line in code.replace("\\\n", "").splitlines():
        command, _, file = line.removeprefix("$ ").partition(" > ")
        if command.startswith("bioeq ") and not re.search(
            " --scheduler | serve| --install-", command
        ):
            status, output, error = bioeq(*shlex.split(command, comments=True)[1:])
            assert status == 0, (line, error)
            if file:
                Path(file).write_text(output, encoding="utf-8")
        elif code.startswith("$ ") and line != "...":
            assert line in output


def check_toml(code):
    """A block that names its file is saved for later ones; any other must be a valid ruleset."""
    if named := re.match(r"# (\S+\.toml)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
        return
    header = "" if code.startswith("format") else "format = 1\nid = 'x'\nextends = 'ema-2010'\n"
    Path("block.toml").write_text(header + code, encoding="utf-8")
    be.load_ruleset("block.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_links_resolve(page, bioeq, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # The shipped cases have tests of their own, and take a while.
    running = import_module("bioeq_engine._documents.validation.running")
    monkeypatch.setattr(
        running, "read_folder", lambda path, read=running.read_folder: read(path)[:3]
    )
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": __name__}
    for language, code in BLOCK.findall(text):
        if language in ("sh", "console"):
            run_commands(code, bioeq)
        elif language == "python":
            exec(code, namespace)
        elif language == "toml":
            check_toml(code)
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", BLOCK.sub("", text)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def undocumented(names, *pages):
    text = text_of(*pages)
    return [
        name
        for name in names
        if not re.search(rf"`[^`\n]*(?<![\w-]){re.escape(name)}(?![\w-])", text)
    ]


def test_every_hook_is_documented_and_has_a_test_named_after_it():
    hooks = [name for name in vars(Hooks) if name.startswith("bioeq_")]
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").glob("*/test_*.py"))
    assert len(hooks) == len(PROTOCOLS) + 2  # Rulesets and layouts are files.
    assert undocumented(hooks, "plugins") == []
    assert [hook for hook in hooks if f"def test_{hook}(" not in tests] == []


def test_every_public_name_and_command_is_documented():
    modules = [be, *(import_module(f"bioeq_engine.{m}") for m in ("plugin", "numerics", "testing"))]
    public = [
        name for m in (*modules, import_module("bioeq_plugins.methods")) for name in m.__all__
    ]
    assert undocumented(public, "api") == []
    commands = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]
    manual = text_of(*(page.stem for page in MANUAL))
    assert [command for command in commands if f"bioeq {command}" not in manual] == []


def test_every_component_parameter_and_key_is_documented():
    registry = be.Registry(outside=False)
    classes = [
        record_of(registry).find(kind, name)
        for kind in PROTOCOLS
        for name in record_of(registry).names(kind)
    ]
    names = [name for cls in classes for name in (cls.name, *attrs.fields_dict(cls))]
    assert undocumented(names, *(page.stem for page in MANUAL)) == []
    assert (
        undocumented([*attrs.fields_dict(RulesetFile), *attrs.fields_dict(MetricTable)], "rulesets")
        == []
    )
    document = analyze(EXAMPLES / "furosemide.csv").to_dict()
    assert (
        undocumented([*document, *document["results"][0], *document["findings"][0]], "results")
        == []
    )
    assert undocumented(attrs.fields_dict(be.Plan), "planning", "two-stage") == []


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1] == version


def test_every_page_is_in_the_sites_navigation():
    navigation = (ROOT / "mkdocs.yml").read_text("utf-8")
    assert [page.name for page in MANUAL if f" {page.name}\n" not in navigation] == []


def test_the_table_of_rulesets_is_current():
    """Run docs/make_tables.py after changing a ruleset."""
    script = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["current_page"]()


def test_every_ruleset_with_an_unverified_value_is_listed():
    section = text_of("validation").partition("that are unverified")[2]
    for file in (ROOT / "rulesets").rglob("*.toml"):
        if 'evidence = "unverified"' in file.read_text(encoding="utf-8"):
            assert (
                re.sub("-(hvd|nti|critical-dose)$", "", file.stem) in section
                or file.stem in section
            )
