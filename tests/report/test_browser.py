"""The page as a browser shows it."""

import json
import re

import pytest

import bioeq_engine as be

from support import EXAMPLES

ROWS = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
OVERFLOWING = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).length"


@pytest.fixture
def visit(browser):
    """Opens a file. Any message, dialog or request beyond the file itself fails the test."""
    page, events = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(str(what)))
    page.on(
        "request", lambda request: request.url.startswith("data:") or events.append(request.url)
    )

    def open_file(path):
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.eval_on_selector_all("img", "all => all.every(each => each.naturalWidth > 0)")
        return page

    yield open_file
    page.close()


def table(page, caption):
    rows = page.locator("table", has=page.locator("caption", has_text=caption)).locator("tr")
    header, *body = rows.evaluate_all(ROWS)
    return [dict(zip(header, row, strict=True)) for row in body]


def too_wide_to_print(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 650, "height": 900})  # The text of an A4 page.
    return page.eval_on_selector_all(".grid, main", OVERFLOWING)


def percentages(cell):
    return [float(each) / 100 for each in re.findall(r"\d+\.\d+", cell)]


def test_the_numbers_equal_the_json(visit, bioeq, tmp_path):
    arguments = [EXAMPLES / "simulated-replicate.csv", "--ruleset", "ema-2010-hvd"]
    run = bioeq("analyze", *arguments, "--format", "json", "--report", tmp_path / "r.html")
    saved, page = json.loads(run.out), visit(tmp_path / "r.html")
    assert page.inner_text(".banner").startswith(f"Verdict: {saved['verdict'].upper()}.")
    for row, result in zip(table(page, "Results: T"), saved["results"], strict=True):
        assert (row["Metric"], row["Result"]) == (result["metric"], result["verdict"])
        shown = " ".join(row[key] for key in ("Ratio", "90% CI", "Limits", "CVw", "CVwR"))
        figures = [result["gmr"], *result["ci"], *result["limits"], result["cv_w"], result["cv_wr"]]
        assert percentages(shown) == pytest.approx(figures, abs=5.001e-5)
        anova = table(page, f"{result['metric']}: type III ANOVA")
        # The report's lines between subjects leave out subject 7, who has only one value.
        for line, term in zip(anova[2:], result["anova"][2:], strict=True):
            assert (line["Source"], int(line["df"])) == (term["term"], term["df"])
            assert float(line["Sum of squares"]) == pytest.approx(term["ss"], abs=5.001e-7)
        assert int(anova[1]["df"]) == len(result["subjects"]["comparison"]) - 2
    for checksum in (saved["provenance"][key]["sha256"] for key in ("input", "ruleset")):
        assert checksum in page.inner_text("main")
    assert too_wide_to_print(page) == 0


def test_users_text_stays_text_and_the_policy_forbids_scripts(visit, hostile, tmp_path):
    be.report(hostile, tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    listed = {row["Subject"] for row in table(page, "Metrics by subject and period (part 1")}
    assert listed == set(hostile.study.subjects)
    assert "</title><img src=x>\\x01" in page.inner_text("main")
    assert page.title() == "Statistical report: a&b'{{7}}.csv"
    assert page.locator("script, i, img:not(figure > img)").count() == 0
    assert too_wide_to_print(page) == 0
    inject = """() => {
        const script = document.createElement("script");
        script.textContent = "window.ran = true";
        document.body.append(script);
        return window.ran === true;
    }"""
    assert page.evaluate(inject) is False
