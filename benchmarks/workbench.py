"""How fast the workbench follows an edit and a slider: python benchmarks/workbench.py

The times are taken in Chromium, from the key or the slider to the redrawn screen.
"""

import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count, cycle
from pathlib import Path
from urllib.parse import urljoin

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, Page, sync_playwright

from bioeq_engine._workbench.server import workbench

from measuring import ROOT, Line, command, fastest, report

DATA = ROOT / "examples" / "furosemide-concentrations.csv"
ROUNDS = 5
# Does something in the page, and returns the seconds until nothing matches `busy` and it is drawn.
TIMED = """async ([selector, value, busy]) => {
    const control = document.querySelector(selector), start = performance.now();
    control.value = value;
    if (control.type === "range") control.dispatchEvent(new Event("input", { bubbles: true }));
    else control.form.requestSubmit();
    do await new Promise(requestAnimationFrame); while (document.querySelector(busy));
    return (performance.now() - start) / 1000;
}"""


def write_study(folder: Path, subjects: int) -> Path:
    """The furosemide study, with further subjects simulated from its own."""
    data, rng = pd.read_csv(DATA), np.random.default_rng(0)
    copies = [data.assign(subject=data.subject + 28 * i) for i in range(subjects // 28 + 1)]
    whole = pd.concat(copies, ignore_index=True).query("subject <= @subjects")
    whole.iloc[:, -1] *= np.where(whole.subject > 28, rng.lognormal(0, 0.1, len(whole)), 1)
    whole.round(2).to_csv(folder / f"{subjects}.csv", index=False)
    path = folder / f"{subjects}.toml"
    path.write_text(f'format = 1\nruleset = "ema-2010"\ndata = "{subjects}.csv"\n')
    return path


@contextmanager
def opened(browser: Browser, study: Path | None, screen: str) -> Iterator[Page]:
    with workbench(study) as bench:
        thread = threading.Thread(target=bench.run)
        thread.start()
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        try:
            page.goto(bench.url + screen)
            yield page
        finally:
            page.close()
            bench.stop()
            thread.join()


def best(job: Callable[[], float]) -> float:
    return min(job() for _ in range(ROUNDS))


def edit_seconds(browser: Browser, study: Path) -> float:
    starts = cycle(["2.0", "3.0"])

    def edit() -> float:
        for hours in (next(starts), "6.0"):
            page.press(f'.sample[data-nominal="{hours}"]', "Enter")
        page.wait_for_selector("#fit-preview table")
        return page.evaluate(TIMED, ["#asked [name=reason]", "A reason", "body[aria-busy]"])

    with opened(browser, study, "profiles?subject=2&period=1") as page:
        seconds = best(edit)
        page.wait_for_selector("#marks")
    return seconds


def curve_seconds(browser: Browser, query: str) -> tuple[float, float]:
    """Return the times until the power curve is drawn, and until every panel is."""
    cvs = count(31)

    def move(busy: str) -> float:
        page.wait_for_selector("main:not(:has([aria-busy=true])) .series-0", timeout=120_000)
        return page.evaluate(TIMED, ["[data-for=cv]", next(cvs), f"{busy}[aria-busy=true]"])

    with opened(browser, None, f"plan?{query}") as page:
        return best(lambda: move("[data-panel=power]")), best(lambda: move(""))


def lines(browser: Browser, folder: Path) -> Iterator[Line]:
    small, large = (write_study(folder, subjects) for subjects in (28, 300))
    waited = partial(fastest, clock=time.perf_counter)  # As in the browser.
    (baseline,) = waited(command(sys.executable, "-m", "bioeq_engine", "analyze", small), rounds=3)

    def line(what: str, seconds: float, most: float | None) -> Line:
        measured = f"{seconds:.2f} s, {seconds / baseline:.2f} B"
        if most is None:
            return Line(what, measured, "none", None)
        return Line(what, measured, f"{most:g} B", seconds <= most * baseline)

    yield Line("B: the command `bioeq analyze`, 28 subjects", f"{baseline:.2f} s", "none", None)
    yield line("An edit saved and redrawn, 28 subjects", edit_seconds(browser, small), 0.5)
    yield line("The same, 300 subjects", edit_seconds(browser, large), 2)
    with opened(browser, large, "data") as page:
        screens = [partial(page.goto, urljoin(page.url, name)) for name in ("data", "result")]
        yield line(
            "The slower of Data and Result, 300 subjects", max(waited(*screens, rounds=2)), 2
        )
    with opened(browser, large, "data") as page:
        nca = partial(page.goto, urljoin(page.url, "nca?plot=overlay"))
        yield line("NCA with every curve, 300 subjects", waited(nca, rounds=2)[0], 2)
    for name, query, most in (
        ("fixed limits", "ruleset=ema-2010&design=2x2&scheme=none", 0.3),
        ("scaled limits", "ruleset=ema-2010-hvd&design=2x2x4&scheme=none", 0.3),
        ("two stages", "ruleset=ema-2010&design=2x2&scheme=potvin-b", None),
    ):
        first, whole = curve_seconds(browser, query)
        yield line(f"The power curve follows a slider, {name}", first, most)
        yield line(f"Every panel of the plan, {name}", whole, None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        found = list(lines(chromium, Path(scratch)))
    report(found)
