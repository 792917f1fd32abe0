"""Add to the site the pages that are not in docs/: the README and others, and generated reference.

The Markdown files link to each other by their paths in the repository, so they read well there too.
"""

import posixpath
import re
from importlib import import_module
from pathlib import Path

import typer
from mkdocs.structure.files import File

from bioeq_engine._cli import app

ROOT = Path(__file__).parent.parent
PAGE_OF = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "cases/README.md": "cases.md",
    "examples/README.md": "examples.md",
}
SOURCE_OF = {page: source for source, page in PAGE_OF.items()}
# A block of code matches first, so that nothing in it is taken for a link.
LINK = re.compile(r"^```.*?^```|\[([^\]]*)\]\(([^)#:]+)(#[^)]*)?\)", re.MULTILINE | re.DOTALL)
HELP_WIDTH = 92


def on_files(files, config):
    pages = {page: (ROOT / source).read_text("utf-8") for source, page in PAGE_OF.items()}
    pages["commands.md"] = commands_page()
    pages["python.md"] = python_page("Python API", ["bioeq_engine"])
    pages["python-plugins.md"] = python_page(
        "Python API for plugins", [f"bioeq_engine.{m}" for m in ("plugin", "numerics", "testing")]
    )
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    folder = posixpath.dirname(SOURCE_OF.get(page.file.src_uri, "docs/"))

    def on_site(link):
        text, path, anchor = link.groups("")
        target = posixpath.normpath(posixpath.join(folder, path))
        if not path or not (ROOT / target).exists():
            return link[0]  # A broken link stays, so that the build reports it.
        if target in PAGE_OF or target.startswith("docs/"):
            return f"[{text}]({PAGE_OF.get(target, target.removeprefix('docs/'))}{anchor})"
        return text  # The site has no page for a file of the source code.

    return LINK.sub(on_site, markdown)


def commands_page():
    top = typer.main.get_command(app)
    parent = top.context_class(top, info_name="bioeq", terminal_width=HELP_WIDTH)
    lines = ["# Commands", "This is what `bioeq COMMAND --help` prints."]
    for name, command in top.commands.items():
        context = command.context_class(command, info_name=name, parent=parent)
        lines += [f"## bioeq {name}", f"```text\n{command.get_help(context)}\n```"]
    return "\n\n".join(lines)


def python_page(title, modules):
    lines = [f"# {title}", "This page is generated from the docstrings."]
    for module in modules:
        lines.append(f"## `{module}`")
        # Functions come first, because their names start with a small letter.
        for name in sorted(import_module(module).__all__, key=str.swapcase):
            lines.append(f"::: {module}.{name}\n    options:\n      heading_level: 3")
    return "\n\n".join(lines)
