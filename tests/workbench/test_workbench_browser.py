"""The workbench as a person uses it, in Chromium."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from support import EXAMPLES, ROOT

pytestmark = pytest.mark.slow

SUBJECT_2 = "profiles?subject=2&period=1"
DRAG_AND_DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "dropped.csv"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
HOSTILE = "<img src=x onerror=alert(1)>{{7*7}}"


def furosemide():
    return pd.read_csv(EXAMPLES / "furosemide-concentrations.csv")


def slope_of_subject_2(hours):
    """Lambda-z by NumPy's straight line through the logarithms."""
    rows = furosemide().query("subject == 2 and period == 1 and `time (h)` in @hours")
    return -np.polyfit(rows["time (h)"], np.log(rows["concentration (ng/mL)"]), 1)[0]


def shown_slope(page):
    return float(page.inner_text("#metrics [data-name=lambda_z] .own"))


def keys_in(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def serious_faults(page):
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    return [
        (each["id"], [node["html"][:120] for node in each["nodes"][:3]])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]


def test_a_range_is_set_with_the_mouse_and_looking_changes_nothing(start, open_tab, study):
    tab = open_tab(start(study), SUBJECT_2)
    assert tab.fitted_hours() != [3, 4, 6]
    tab.click_sample(6)
    tab.click_sample(3)
    page, hours = tab.give_reason("A second peak"), tab.fitted_hours()
    assert (hours[0], hours[-1]) == (3, 6)
    assert shown_slope(page) == pytest.approx(slope_of_subject_2(hours), rel=1e-3)
    assert not {"PASS.", "FAIL.", "Verdict:"} & set(page.inner_text("body").split())
    before = study.read_bytes()
    tab.go("result")
    assert page.locator("#forest .bar.second").count() == page.locator("#forest .name").count()
    tab.go("export").get_by_label("Sponsor").press("Enter")
    tab.settled()
    assert study.read_bytes() == before


def test_keyboard_undo_and_a_point_that_stays_out_of_a_range(start, open_tab, study):
    original, tab = study.read_text(), open_tab(start(study), SUBJECT_2)
    page, automatic = tab.page, tab.fitted_hours()
    page.get_by_label("Leave out of the fit").press("Space")
    page.focus('.sample[data-nominal="6.0"]')
    page.keyboard.press("ArrowLeft")
    left_out = float(page.evaluate("document.activeElement.dataset.nominal"))
    page.keyboard.press("Enter")
    tab.give_reason("Analytical failure")
    assert float(page.evaluate("document.activeElement.dataset.nominal")) == left_out
    page.get_by_label("Set the range").press("Space")
    for hours in (2.0, 6.0):
        page.press(f'.sample[data-nominal="{hours}"]', "Enter")
    tab.give_reason("As planned")
    wanted = sorted({t for t in furosemide()["time (h)"] if 2 <= t <= 6} - {left_out})
    assert tab.fitted_hours() == wanted
    assert shown_slope(page) == pytest.approx(slope_of_subject_2(wanted), rel=1e-3)
    for _ in range(2):
        page.keyboard.press("Control+z")
        tab.settled()
    assert (tab.fitted_hours(), study.read_text()) == (automatic, original)
    tab.click("Redo")
    tab.click("Exclude the period")
    page.keyboard.type("Vom")
    study.write_text(study.read_text() + "# Saved by an editor meanwhile\n")
    page.wait_for_selector(f'#page[data-version="{tab.client.workspace.version()}"]')
    tab.give_reason("ited")
    assert keys_in(study)["exclusions"] == [
        {"subject": "2", "period": 1, "time": left_out, "metric": "lambda_z"}
        | {"reason": "Analytical failure"},
        {"subject": "2", "period": 1, "reason": "Vomited"},
    ]


def test_no_tab_is_stale_and_none_loses_an_edit(start, open_tab, study):
    client = start(study)
    result, one, other = (open_tab(client, screen) for screen in ("result", "export", "export"))
    expect(result.page.locator("#verdict")).to_contain_text("FAIL")
    one.page.get_by_label("Sponsor").fill("Typed first")
    other.page.get_by_label("Title").fill("Saved first")
    other.page.keyboard.press("Enter")
    expect(one.page.get_by_label("Title")).to_have_value("Saved first")
    one.page.get_by_label("Sponsor").press("Enter")
    one.settled()
    assert {"sponsor": "Typed first", "title": "Saved first"}.items() <= keys_in(study).items()
    # Another program now changes the data: each test value becomes the reference's, within 10%.
    data = furosemide()
    level = "concentration (ng/mL)"
    reference = data.query("treatment == 'R'").set_index(["subject", "time (h)"])[level]
    data[level] = reference.reindex(data[["subject", "time (h)"]].itertuples(index=False)).values
    data[level] *= np.random.default_rng(1).uniform(0.9, 1.1, len(data))
    data.to_csv(study.with_name("data.csv"), index=False)
    expect(result.page.locator("#verdict")).to_contain_text("PASS")
    client.bench.stop()
    expect(result.page.locator("#refused")).to_contain_text("has stopped")


def test_doubts_and_refusals_are_settled_by_their_controls(start, open_tab):
    tab = open_tab(start())
    client = tab.client
    tab.page.evaluate(DRAG_AND_DROP, (EXAMPLES / "kinds" / "withdrawn.csv").read_text())
    page = tab.settled()
    assert serious_faults(page) == []
    page.get_by_label("Why they are left out").fill("Left the clinic")
    page.keyboard.press("Enter")
    assert tab.settled().locator(".doubt").count() == 0
    assert client.workspace.keys()["exclusions"][0]["reason"] == "Left the clinic"

    tab.go("../../home")
    tab.drop(EXAMPLES / "kinds" / "steady.csv")
    page.get_by_label("Dosing interval").fill("twelve")
    page.keyboard.press("Enter")
    assert "Write a number" in tab.settled().inner_text(".refusal")
    page.get_by_label("Dosing interval").fill("12")
    page.keyboard.press("Enter")
    tab.settled()
    assert client.workspace.keys()["dosing"] == {"tau": 12}

    tab.go("../../home")
    tab.drop(EXAMPLES / "kinds" / "two-analytes.csv")
    assert serious_faults(page) == []
    for box in page.locator("#remedy [type=checkbox]").all():
        box.check()
    assert tab.click("Apply").locator("#problem").count() == 0
    assert len(client.workspace.keys()["analytes"]) == 2

    tab.go("../../home")
    files = ROOT / "tests" / "study_file" / "files"
    tab.drop(files / "randomization.csv", files / "blinded.csv")
    assert client.workspace.keys()["randomization"] == "randomization.csv"
    assert "16 subjects" in page.inner_text("#summary")


def test_users_text_stays_text(start, open_tab, study):
    data = furosemide().query("subject <= 6").astype({"subject": str})
    data.loc[data.subject == "2", "subject"] = HOSTILE
    data.assign(**{HOSTILE: "x"}).to_csv(study.with_name("data.csv"), index=False)
    tab = open_tab(start(study), "data")
    assert HOSTILE in tab.page.inner_text(".preview")
    tab.go("profiles").get_by_label("Find a subject").fill("<img")
    assert HOSTILE in tab.settled().inner_text("#profile h2")
    tab.click("Exclude the subject")
    assert HOSTILE in tab.give_reason("</textarea>" + HOSTILE).inner_text("#said")
    assert HOSTILE in tab.go("nca?plot=subjects").text_content("#figure")
    assert tab.page.locator("main img").count() == 0
    for screen in ("profiles", "data", "result", "history"):
        page = tab.go(screen)
        assert page.locator("main img").count() == 0
        assert "</textarea>" + HOSTILE in page.text_content("main")


def test_no_screen_has_a_serious_fault_of_accessibility(start, open_tab):
    tab = open_tab(start())
    found = {"empty": serious_faults(tab.page)}
    tab.click("Open the example")
    screens = ("home", "data", "rules", "screening", "result", "regulators", "export", "history")
    for screen in (*screens, "nca", "plan?list_seed=1", "profiles"):
        found[screen] = serious_faults(tab.go(screen))
        assert tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), screen
    tab.page.get_by_label("Leave out of the fit").press("Space")
    tab.page.locator(".sample").last.press("Enter")
    found["dialog"] = serious_faults(tab.settled())
    assert {screen: faults for screen, faults in found.items() if faults} == {}


def test_the_button_for_the_randomisation_list_adds_it_without_asking(start, open_tab):
    client, tests = start(), ROOT / "tests"
    client.drop({"blinded.csv": next(tests.rglob("blinded.csv")).read_bytes()})
    tab = open_tab(client, "data")
    listed = next(tests.rglob("randomization.csv"))
    tab.page.get_by_label("Add the randomisation list").set_input_files(listed)
    expect(tab.settled().locator("dialog[open]")).to_have_count(0)
    assert client.workspace.keys()["randomization"] == listed.name
