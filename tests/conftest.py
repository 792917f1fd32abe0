import itertools
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from bioeq_engine._cli import main

PUBLIC_DATA = "BIOEQ_PUBLIC_DATA"

# The tests run in several processes, which would slow each other with threads of their own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    max_examples=30,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as failed.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def public():
    """The folder of published reference data, which may not be redistributed."""
    if not os.environ.get(PUBLIC_DATA):
        pytest.skip(f"needs the published data; {PUBLIC_DATA} is not set")
    return Path(os.environ[PUBLIC_DATA])


@pytest.fixture
def plan(tmp_path):
    """Write a ruleset that extends another, and give its path."""
    numbers = itertools.count()

    def write(body="", extends="ema-2010"):
        path = tmp_path / f"plan{next(numbers)}.toml"
        parent = f"extends = '{extends}'\n" if extends else ""
        path.write_text(f"format = 1\nid = '{path.stem}'\n{parent}{body}", encoding="utf-8")
        return path

    return write


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def bioeq(monkeypatch, capsys):
    """Run the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bioeq", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def system_fonts(monkeypatch):
    """Start without fonts of the system. A call installs one, which has the letter U+2314."""
    import matplotlib

    from bioeq_engine._documents.report.writers import pdf_fonts, pdf_text

    def install(*files):
        monkeypatch.setattr(pdf_fonts, "_system_files", lambda: files)
        for each in (
            pdf_fonts._system_font,
            pdf_fonts.font_of,
            pdf_text.width,
            pdf_text._letter_width,
        ):
            each.cache_clear()

    install()
    yield lambda: install(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSansMono.ttf"))
    install()
