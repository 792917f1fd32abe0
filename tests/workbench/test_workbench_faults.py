"""In Chromium: ways in which work could be lost, land elsewhere, or be steered by the verdict."""

import json
import re
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import pytest
from playwright.sync_api import expect

from support import EXAMPLES, ROOT, furosemide_samples

pytestmark = pytest.mark.slow

METRICS = EXAMPLES / "furosemide.csv"
TWO_STUDIES = [ROOT / "tests" / "assumptions" / "data" / f"two-studies-{x}.csv" for x in "ab"]
# An option, a key, TOML, or the id of a ruleset or a doubt.
RAW = re.compile(
    r"--[a-z]+|`|\[\[|\w = |\b[a-z]+_[a-z]+\b|\b[a-z]+-(?:\d{3,}|m13a)|[a-z]-[a-z]+:\w"
)


def raw_words(page):
    return RAW.findall(re.sub(r"/\S+", "", page.inner_text("main")))


@contextmanager
def killed_at_the_end():
    """Run the command, and yield what a tab needs of a client."""
    command = [sys.executable, "-m", "bioeq_engine", "serve", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[-1]
            yield Remote(url=url, bench=SimpleNamespace(home=url))
        finally:
            server.kill()


class Remote(SimpleNamespace):
    def move_to(self, url):
        self.url = url.rpartition("/")[0] + "/"


def test_work_outlasts_a_kill_and_its_zip_opens_again(open_tab, studies, tmp_path):
    with killed_at_the_end() as first:
        tab = open_tab(first)
        tab.drop(METRICS)
        tab.exclude("2", "Fever")
    expect(tab.page.locator("#refused")).to_contain_text("has stopped")
    with killed_at_the_end() as second:
        tab = open_tab(second)
        assert str(studies) in tab.page.inner_text("#place")
        assert "Subject 2: Fever" in tab.follow("furosemide").inner_text("#exclusions")
        tab.follow("Export")
        kept = tab.download("bundle", tmp_path)
        tab.follow("Studies")
        tab.click("Copy furosemide")
        tab.click("Delete furosemide")
        tab.click("Delete for good")
        assert [each.name for each in studies.iterdir()] == ["Copy of furosemide"]
        assert "Subject 2: Fever" in tab.drop(kept).inner_text("#exclusions")
        assert "Excluded subject 2\tFever" in tab.follow("History").inner_text("#changes")


def test_from_a_workbook_and_a_list_to_a_submission_by_mouse(start, open_tab, bioeq, tmp_path):
    some = furosemide_samples().query("subject <= 16")
    some[["subject", "sequence"]].drop_duplicates().to_csv(tmp_path / "list.csv", index=False)
    blinded = some.drop(columns=["sequence", "treatment"]).rename(columns={"subject": "Who"})
    with pd.ExcelWriter(tmp_path / "lab.xlsx", engine="xlsxwriter") as book:
        blinded.to_excel(book, index=False, sheet_name="Results")
        book.sheets["Results"].set_row(4, options={"hidden": True})
    tab = open_tab(start())
    page = tab.drop(tmp_path / "list.csv", tmp_path / "lab.xlsx")
    page.get_by_label("Role of Who").select_option("subject")
    assert "16 subjects" in tab.settled().inner_text("#summary")
    page.get_by_label("Why the data stand").fill("Hidden by mistake")
    tab.click("Keep them as they are")
    tab.exclude("8", "Vomited")
    tab.choose_rules("Health Canada")
    assert raw_words(page) == []
    page.get_by_text("R, the reference").click()
    page.locator("#products details[open]").get_by_label("Batch").fill("B7")
    page.keyboard.press("Enter")
    assert "Product R. Batch: B7" in tab.settled().inner_text("#said")

    tab.go("profiles?subject=2&period=1")
    tab.click_sample(6)
    tab.click_sample(3)
    tab.give_reason("A second peak")
    tab.go("profiles?subject=3&period=2")
    tab.click("Exclude the period")
    tab.give_reason("Fever")
    assert "No pair is unusually alike" in tab.follow("Screening").inner_text("main")

    figures = tab.follow("Result").inner_text("#figures")
    assert "with 3 manual edits" in page.inner_text(".verdict")
    assert {"80%", "100%", "125%"} <= set(page.locator("#forest .axes text").all_text_contents())
    assert page.locator(".findings li:not(:has(a))").count() == len(raw_words(page)) == 0
    assert "Subject 3" in tab.follow(re.compile("^Subject 3")).inner_text("#profile h2")

    tab.follow("Export")
    assert page.get_by_role("button", name="Save").count() == len(raw_words(page)) == 0
    page.get_by_label("Sponsor").fill("Typed and not confirmed")
    with zipfile.ZipFile(tab.download("submission", tmp_path)) as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "submission"
    assert bioeq("verify", folder).status == 0
    assert "Typed and not confirmed" in (folder / "report.html").read_text()
    assert json.loads((folder / "manifest.json").read_text())["layout"]["id"] == "canada"
    history = (folder / "history.html").read_text()
    assert all(w in history for w in ("Hidden by mistake", "Vomited", "A second peak", "Sponsor: "))
    saved = json.loads(tab.download("json", tmp_path).read_text())
    assert json.loads(bioeq("analyze", tab.client.workspace.path, "--format", "json").out) == saved
    for result in saved["results"]:
        assert "{:.2f}\u2013{:.2f}%".format(*(100 * end for end in result["ci"])) in figures


def test_a_second_study_is_not_pooled_and_an_edit_stays_in_its_own(start, open_tab):
    one = open_tab(start())
    one.drop(TWO_STUDIES[0])
    one.page.get_by_text("Add an exclusion").click()
    one.page.get_by_label("Subject", exact=True).fill("2")

    other = open_tab(one.client, "data")
    other.drop(TWO_STUDIES[1])
    other.click("Cancel")
    other.drop(TWO_STUDIES[1])
    assert one.client.workspace.keys()["data"] == "two-studies-a.csv"
    other.page.get_by_label("Start a new study").check()
    other.click("Continue")
    assert list(one.client.library.scratch.iterdir()) == []

    one.page.get_by_label("Reason", exact=True).fill("Fever")
    one.click("Exclude")
    assert len(one.client.workspace.keys()["exclusions"]) == 1
    assert other.client.workspace.keys() == {"format": 1, "data": "two-studies-b.csv"}

    one.choose_rules("EMA", "EMA: average")
    one.follow("Export")
    one.page.get_by_role("button", name="The whole review sheet").click()
    sheet = one.page.frame_locator("#preview iframe").locator("h1")
    expect(sheet).to_have_text("Review sheet", timeout=120_000)


def test_edits_do_not_carry_over_to_another_file_of_the_same_name(start, open_tab, tmp_path):
    tab = open_tab(start(METRICS), "data")
    tab.exclude("2", "Fever")
    late = open_tab(tab.client, "data")
    late.page.get_by_text("Add an exclusion").click()
    late.page.get_by_label("Subject", exact=True).fill("3")

    pd.read_csv(METRICS).query("subject <= 20").to_csv(tmp_path / METRICS.name, index=False)
    tab.drop(tmp_path / METRICS.name).get_by_label("In place of the file").check()
    assert "removed 1 edit" in tab.click("Continue").inner_text("#said")
    expect(late.page.locator("#summary")).to_contain_text("20 subjects")
    late.page.get_by_label("Reason", exact=True).fill("Meant for the old data")
    assert "data were changed" in late.click("Exclude").inner_text(".refusal")
    assert "exclusions" not in tab.client.workspace.text()

    tab.follow("Plan").keyboard.press("Control+z")
    assert "20 subjects" in tab.follow("Data").inner_text("#summary")
    (tmp_path / "report.pdf").write_bytes(b"%PDF-1.7\n\0\1\2")
    tab.drop(tmp_path / "report.pdf").get_by_label("Add to this study").check()
    assert "report.pdf" in tab.click("Continue").inner_text(".refusal")


def test_rows_go_only_with_a_reason_and_away_from_the_verdict(start, open_tab):
    tab = open_tab(start(ROOT / "tests" / "reading" / "saved" / "hidden-rows.xlsx"))
    page = tab.choose_rules("EMA", "ICH M13A: immediate")
    assert "M13A governs" in page.inner_text("#offers")
    assert not {"pass", "governs"} & set(
        re.findall(r"\w+", tab.follow("Result").inner_text("#blocks, #findings"))
    )
    assert page.locator("main form").count() == 0
    tab.follow("Settle this doubt: Hidden rows")
    assert not re.search(r"(?i)\b(pass|fail)\b", page.inner_text("main"))
    expect(page.locator(".doubt:target")).to_be_visible()
    tab.click("Analyse without those rows")
    assert "reading" not in tab.client.workspace.text()
    page.get_by_label("Why they are left out").fill("A training subject")
    tab.click("Analyse without those rows")
    assert "PASS" in tab.follow("Result").inner_text("#verdict")
    assert "A training subject" in tab.follow("History").inner_text("#changes")


def test_two_references_are_chosen_without_toml(start, open_tab):
    tab = open_tab(start(EXAMPLES / "kinds" / "fasted-then-fed.csv"))
    assert raw_words(tab.page) == []
    for number, pair in enumerate(("AB", "CD"), 1):
        for role, label in zip(("Test", "Reference"), pair, strict=True):
            tab.page.get_by_label(f"{role} of comparison {number}").select_option(label)
    tab.click("Compare these")
    page = tab.choose_rules("EMA", "EMA: average")
    for menu in page.locator("select:visible").all():
        assert menu.evaluate(FITS), menu.input_value()
    page.get_by_label("Two-stage scheme").select_option(label="Potvin b")
    assert raw_words(tab.settled()) == []
    tab.click("Undo")
    # The intervals of AUCt that come with the file, by statsmodels' OLS.
    figures = tab.follow("Result").inner_text("main")
    assert all(each in figures for each in ("94.76\u2013107.16%", "91.52\u2013105.27%"))
    assert raw_words(page) + raw_words(tab.follow("Regulators side by side")) == []


def test_profiles_nca_and_plan_speak_in_words(start, open_tab, study):
    tab = open_tab(start(study), "data")
    for screen in ("profiles", "nca?group=all", "plan"):
        page = tab.go(screen)
        assert page.get_by_role("button", name="Save").count() == len(raw_words(page)) == 0
        for menu in page.locator("select:visible").all():
            assert menu.evaluate(FITS), menu.input_value()


# Whether a menu is wide enough for the choice that it shows, with its arrow.
FITS = """menu => {
    const pen = document.createElement("canvas").getContext("2d");
    pen.font = getComputedStyle(menu).font;
    return pen.measureText(menu.selectedOptions[0].text).width + 32 <= menu.clientWidth;
}"""
