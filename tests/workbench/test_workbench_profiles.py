"""The Profiles screen: its order, what it shows, its preview, and what it remembers."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be

from support import EXAMPLES, ROOT

TIME, LEVEL = "time (h)", "concentration (ng/mL)"
SAMPLES = pd.read_csv(EXAMPLES / "furosemide-concentrations.csv")


def listed(page):
    return re.findall(r'id="card-\d+" href="[^"]*subject=(\d+)&period=(\d)', html.unescape(page))


def test_the_list_can_be_narrowed_to_the_doubtful_profiles(start, study):
    warned = [f for f in be.nca(study).findings if f.code == "doubtful-tail"]
    wanted = {(p["subject"], str(p["period"])) for f in warned for p in f.figures["profiles"]}
    cards = listed(start(study).html("profiles?show=doubt"))
    assert ("2", "1") in wanted <= set(cards)
    assert ("1", "1") not in cards


def test_an_address_shows_its_profile_or_says_that_there_is_none(start, study):
    client = start(study)
    assert "Subject 27, period 2" in client.text("profiles?subject=27&period=2&show=edited")
    assert "Subject 27, period 1" in client.text("profiles?subject=27")
    for query in ("subject=99&period=1", "subject=2&period=3"):
        assert "no such profile" in client.text(f"profiles?{query}")


def test_a_preview_saves_nothing_and_says_what_is_wrong(start, study):
    client, before = start(study), study.read_text()
    address = "fit-preview?subject=2&period=1&action="
    assert "With this edit" in client.text(address + "exclude&time=9&metric=lambda_z")
    assert "no single sample" in client.text(address + "exclude&time=99")
    assert "no preview" in client.text(address + "text&text=")
    assert study.read_text() == before


def test_exclusions_of_the_protocol_s_own_rules_are_shown(start, study):
    study.with_name("own.toml").write_text(
        'format = 1\nid = "own"\nextends = "ema-2010"\nexclusions = [\n'
        '{ subject = "4", reason = "Fever" }, { subject = "5", metric = "Cmax", reason = "Gap" }]'
    )
    study.write_text(study.read_text().replace("ema-2010", "own.toml"))
    client = start(study)
    assert listed(client.html("profiles?show=excluded")) == [(s, p) for s in "45" for p in "12"]
    assert "Excluded by the rules. Fever" in client.text("profiles?subject=4")
    assert "Cmax only: Gap" in client.text("profiles?subject=5")


def test_the_screen_says_if_the_rules_could_not_be_applied(start, study):
    study.write_text(study.read_text().replace("ema-2010", "ema-2010-hvd"))
    assert "none of their exclusions is shown" in start(study).text("profiles")


@pytest.mark.slow
def test_what_the_ruleset_excludes_is_shown(start, open_tab, study):
    """Subject 3 has a level of 20 before the second dose, and a Cmax of 70.49."""
    shutil.copy(ROOT / "tests/reading/records/nonmem-dose-row.csv", study.with_name("data.csv"))
    tab = open_tab(start(study), "profiles")
    tab.page.get_by_role("link", name="Excluded 2").click()
    page = tab.settled()
    assert "Subject 3" in page.inner_text("#profile h2")
    assert "above 5% of its Cmax" in page.inner_text(".ruled")
    assert page.locator("#cards .tag").all_inner_texts() == ["excluded"] * 2


@pytest.mark.slow
def test_an_edit_keeps_the_order_and_the_place(start, open_tab, study):
    tab = open_tab(start(study), "profiles?subject=8&period=1")
    page = tab.page

    def place():
        card = page.locator("#cards [aria-current]").bounding_box()
        return page.inner_text("#place"), page.locator("#cards .label").all_inner_texts(), card["y"]

    number, cards, height = place()
    assert number == "15 of 56"
    peaks = SAMPLES.query("subject == 8").groupby("period")[LEVEL].max()
    shown = page.locator("#metrics [data-name=Cmax] td").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx(list(peaks), rel=5e-4)
    assert page.locator("#semi-log .other").count() == 1
    tab.click_sample(4)
    tab.click_sample(7)
    tab.give_reason("A second peak")
    assert tab.fitted_hours() == [4, 5, 6, 7]
    assert place() == (number, cards, pytest.approx(height, abs=1))  # It scrolls by whole pixels.
    page.get_by_role("link", name="Hide the subject's other periods").click()
    assert tab.settled().locator("#semi-log .other").count() == 0


@pytest.mark.slow
def test_a_range_through_the_peak_is_previewed_with_a_warning(start, open_tab, study):
    tab, original = open_tab(start(study), "profiles?subject=6&period=1"), study.read_text()
    page, automatic = tab.page, tab.fitted_hours()
    for first in (4, 0.25):
        page.keyboard.press("Escape")
        tab.click_sample(first)
        tab.click_sample(9)
        rows = SAMPLES.query(f"subject == 6 and period == 1 and `{TIME}` >= {first}")
        slope = -np.polyfit(rows[TIME], np.log(rows[LEVEL]), 1)[0]
        shown = tab.settled().inner_text("#fit-preview [data-name=lambda_z] .own")
        assert float(shown) == pytest.approx(slope, rel=5e-4)
        assert ("includes the peak" in page.inner_text("#ask")) == (first < 1.5)  # That is tmax.
        begins = page.get_attribute("#drafted", "points").partition(",")[0]
        assert begins == page.get_attribute(f'.sample[data-nominal="{float(first)}"]', "data-x")
        assert (study.read_text(), tab.fitted_hours()) == (original, automatic)
    tab.give_reason("As the protocol says")
    assert page.inner_text("#metrics [data-name=lambda_z] .own") == shown
    assert "includes the peak" in page.inner_text("#profile")
    assert page.inner_text("#cards [aria-current] .tag") == "edited, doubt"


@pytest.mark.slow
def test_a_review_outlasts_a_restart_but_not_a_changed_fit(start, open_tab, study):
    tab, original = open_tab(start(study), "profiles?show=new"), study.read_text()
    assert "Subject 1, period 2" in tab.click("Mark reviewed and go on").inner_text("#profile h2")
    tab.page.locator(".sample").last.press("r")
    tab.settled().get_by_role("checkbox", name="Reviewed").check()
    assert "Subject 2, period 1" in tab.settled().inner_text("#profile h2")
    assert study.read_text() == original
    tab.client.bench.stop()

    again = open_tab(start(study), "profiles?subject=2&period=1")
    assert "3 of 56 reviewed" in again.page.inner_text("h1")
    again.click_sample(3)
    again.click_sample(6)
    box = again.give_reason("A second peak").get_by_role("checkbox", name="Reviewed")
    assert not box.is_checked()
    again.click("Undo")
    box.uncheck()
    assert "2 of 56 reviewed" in again.settled().inner_text("h1")
