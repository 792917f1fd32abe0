"""`screen`. The expected values are those of data/expected.json; see the README there."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import attrs
import docx
import numpy as np
import pandas as pd
import pytest

import bioeq_engine as be
from bioeq_engine import plugin

from support import EXAMPLES, analyze, findings, refused, simulate_concentrations

DATA = Path(__file__).parent / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text("utf-8"))
TIME, VALUE = "time (h)", "concentration (ng/mL)"
FUROSEMIDE = "furosemide-concentrations"


def path(name):
    return (EXAMPLES if name == FUROSEMIDE else DATA) / f"{name}.csv"


def frame(name):
    return pd.read_csv(path(name))


@cache
def screened(name):
    return be.screen(path(name))


def part(result):
    return result.to_dict()["parts"][0]


def checks(result):
    return {each["name"]: each | each["figures"] for each in part(result)["checks"]}


def close(expected):
    return pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", EXPECTED)
def test_similarity_matches_the_reference(name):
    found, expected = checks(screened(name)), EXPECTED[name]
    for kind in ("subjects", "profiles"):
        for key in ("dimension", "smallest_index"):
            assert found[f"similar-{kind}"][key] == close(expected[kind][key])
    pairs = found["similar-subjects"]["pairs"]
    for pair, wanted in zip(
        sorted(pairs, key=lambda p: int(p["subjects"][0])),
        expected["subjects"]["flagged"],
        strict=True,
    ):
        assert [*map(int, pair["subjects"]), pair["crossed"]] == [
            *wanted["pair"],
            wanted["crossed"],
        ]
        assert pair["distance"] == close(wanted["distance"])
        assert pair["factors"] == close(wanted["factors"])
    pairs = found["similar-profiles"]["pairs"]
    for pair, wanted in zip(pairs, expected["profiles"]["flagged"], strict=True):
        assert list(map(str.__add__, pair["subjects"], pair["treatments"][0])) == wanted["pair"]
        assert pair["distance"] == close(wanted["distance"])


@pytest.mark.parametrize("name", EXPECTED)
def test_the_shift_matches_the_reference(name):
    found, wanted = checks(screened(name))["ratio-shifts"], EXPECTED[name]["shift_in_cmax"]
    assert found["statistic"] == close(wanted["statistic"])
    assert found["after_position"] == wanted["after_position"]
    p = wanted["p"]
    assert found["p"] == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 19_999))
    assert len(findings(screened(name), "ratio-shifts")) == wanted["flagged"]
    for count, figures in EXPECTED[name]["cumulative_cmax"].items():
        assert {key: found["cumulative"][int(count) - 1][key] for key in figures} == close(figures)
    whole = part(screened(name))["ratios"][0]
    assert (whole["n"], whole["gmr"], whole["lower"], whole["upper"]) == close(
        (int(count), figures["ratio"], figures["lower"], figures["upper"])
    )


def test_the_ratio_without_the_flagged_is_that_of_an_analysis_without_them():
    planted = np.ravel(EXPECTED["swapped"]["planted_subject_pairs"])
    assert part(screened("swapped"))["flagged_subjects"] == list(map(str, sorted(planted)))
    rest = analyze(frame("swapped").query("subject not in @planted"), metrics="Cmax").results[0]
    ratio = part(screened("swapped"))["ratios"][1]
    assert (ratio["without"], ratio["n"]) == ("flagged", 12)
    assert (ratio["gmr"], ratio["lower"], ratio["upper"]) == close((rest.gmr, *rest.ci))


def test_without_the_later_of_each_pair_the_true_subjects_remain():
    true = analyze(frame("swapped").query("subject <= 24"), metrics="Cmax").results[0]
    ratio = part(screened("swapped"))["ratios"][2]
    assert (ratio["without"], ratio["n"]) == ("later", 24)
    assert (ratio["gmr"], ratio["lower"], ratio["upper"]) == close((true.gmr, *true.ci))


def test_a_profile_that_was_never_assayed_needs_no_place_in_the_order():
    data = frame("swapped").assign(Run=lambda f: 100.0 - f.subject)
    data.loc[(data.subject == 5) & (data.period == 2), [VALUE, "Run"]] = np.nan
    assert part(be.screen(data, analysis_order="Run"))["order"] == list(map(str, range(36, 0, -1)))


def test_analyze_does_not_screen():
    analysis = analyze(path("swapped"), "ich-m13a")
    assert analysis.verdict == "pass"
    assert not {f.code for f in analysis.findings} & set(checks(screened("swapped")))


def test_a_pair_is_reported_once():
    assert findings(analyze(path(FUROSEMIDE)), "near-copy-profiles")
    assert [(f.code, f.subjects) for f in screened(FUROSEMIDE).findings] == [
        ("similar-profiles", ("9", "12"))
    ]
    data = frame("honest").sort_values(["subject", "treatment", TIME])
    data.loc[data.subject == 30, VALUE] = data.loc[data.subject == 4, VALUE].to_numpy()
    data.loc[data.subject == 7, VALUE] = np.tile(data.loc[data.subject == 7, VALUE][:17], 2)
    result = be.screen(data)
    assert len(checks(result)["similar-profiles"]["pairs"]) == 2
    assert result.to_frame()[["code", "subjects"]].to_numpy().tolist() == [
        ["similar-subjects", ("4", "30")],
        ["near-copy-profiles", ("7",)],
    ]


def test_many_exact_copies_are_reported_once():
    data = frame("honest").sort_values(["subject", "treatment", TIME])
    data.loc[data.subject > 28, VALUE] = data.loc[data.subject <= 8, VALUE].to_numpy()
    result = be.screen(data).to_frame().query("code != 'ratio-shifts'")
    assert result.subjects.tolist() == [(str(n), str(n + 28)) for n in range(1, 9)]


def test_profiles_of_one_shape_are_not_ranked_by_rounding_errors():
    data = frame("honest")
    level = np.repeat(np.random.default_rng(0).lognormal(3, 0.3, 72), 17)
    data[VALUE] = level * data[TIME] * np.exp(-data[TIME] / 3)
    assert [each["ran"] for each in checks(be.screen(data)).values()] == [False, False, True]


@pytest.mark.parametrize(
    "place",
    [lambda n: n, lambda n: (pd.Timestamp("2025-01-20") + pd.to_timedelta(n, "D")).astype(str)],
)
def test_the_study_file_names_the_order_of_analysis(place, tmp_path):
    data = frame("relabelled")
    renamed = data.assign(subject=data.subject * 11 % 37, Assayed=place(data.subject))
    renamed.to_csv(tmp_path / "data.csv", index=False)
    (file := tmp_path / "study.toml").write_text(
        'format = 1\ndata = "data.csv"\nanalysis_order = "Assayed"\n'
    )
    assert not be.screen(renamed).flagged
    result, wanted = be.screen(file), EXPECTED["relabelled"]["shift_in_cmax"]
    assert not part(result)["order_is_assumed"]
    assert checks(result)["ratio-shifts"]["statistic"] == close(wanted["statistic"])


def test_without_an_order_the_numbers_count_and_not_the_rows_or_the_spelling():
    data = frame("relabelled").sample(frac=1, random_state=0)
    labels = data.subject.map(lambda n: f"S{n:03}" if n % 2 else f"S{n}")
    result = be.screen(data.assign(subject=labels))
    assert part(result)["order_is_assumed"]
    assert part(result)["order"][8:11] == ["S009", "S10", "S011"]


def test_an_order_that_cannot_be_read_is_refused():
    data = frame("honest")
    with refused("invalid-key", key="analysis_order"):
        be.screen(data, analysis_order="Assayed")
    for cell in ("", "later", "03/04/2025"):
        with refused("not-a-number", column="Assayed"):
            cells = data.subject.astype(str).where(data.subject != 5, cell)
            be.screen(data.assign(Assayed=cells), analysis_order="Assayed")


def test_exclusions_apply(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        f"format = 1\ndata = '{path('one-profile')}'\n"
        "[[exclusions]]\nsubject = 36\nreason = 'Vomited'\n"
    )
    result, without = be.screen(file), be.screen(frame("one-profile").query("subject != 36"))
    assert not result.flagged
    assert part(result) == part(without)


def test_a_subject_with_one_period_can_be_the_source_of_a_copy():
    result = be.screen(frame("one-profile").query("subject != 1 or treatment == 'R'"))
    assert [f.subjects for f in findings(result, "similar-profiles")] == [("1", "36")]
    assert checks(result)["similar-subjects"]["compared"] == 35


@pytest.mark.parametrize("design", ["TRTR/RTRT", "TRR/RTR/RRT", "T/R", "TRU/RUT/UTR"])
def test_other_designs_are_refused_by_name(design):
    with refused("unsupported-design", match=design.split("/")[0]):
        be.screen(simulate_concentrations(design, 12))


def test_studies_that_no_check_fits_are_refused():
    with refused("no-concentrations"):
        be.screen(EXAMPLES / "furosemide.csv")
    with refused("cannot-screen"):
        be.screen(frame("honest").query("subject <= 11"))
    assert all(c["ran"] for c in checks(be.screen(frame("honest").query("subject <= 12"))).values())


def test_steady_state_is_refused(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        f"format = 1\ndata = '{path('honest')}'\n[dosing]\ntau = 24\n"
    )
    with refused("unsupported-design"):
        be.screen(file)


def test_a_check_that_cannot_run_says_so():
    data = frame("swapped")
    late = data[TIME] * (1 + data.subject / 2000)
    for unfit in (data[data[TIME].isin([0, 0.5, 1, 2, 4, 8, 12, 24])], data.assign(**{TIME: late})):
        assert [each["ran"] for each in checks(be.screen(unfit)).values()] == [False, False, True]
    both = data.assign(**{TIME: late, "nominal time (h)": data[TIME]})
    assert len(findings(be.screen(both), "similar-subjects")) == 12


@attrs.frozen
class Peaks(plugin.IntegrityCheck):
    name = "peaks"
    designs = ("full-replicate",)
    source = plugin.Source(document="This test", evidence="own-choice")
    cautions = ("It always flags.",)

    def describe(self):
        return "the highest peak"

    def inspect(self, study):
        subject = str(study.profiles.subject[study.profiles["Cmax"].argmax()])
        finding = plugin.Finding("peaks", "block", "It is highest.", subjects=(subject,))
        return plugin.Inspection("One is highest.", [finding])


def with_check(check):
    hook = plugin.hookimpl(lambda: [check])
    return be.Registry({"mine": SimpleNamespace(bioeq_integrity_checks=hook)})


def test_bioeq_integrity_checks():
    data = simulate_concentrations("TRTR/RTRT")
    result = be.screen(data, registry=with_check(Peaks))
    assert [name for name, each in checks(result).items() if each["ran"]] == ["peaks"]
    [found] = findings(result, "peaks")
    assert (found.severity, found.subjects) == (
        "warning",
        (str(data.subject[data[VALUE].idxmax()]),),
    )
    assert result.to_dict()["cautions"] == ["It always flags."]

    @attrs.frozen
    class Broken(Peaks):
        def inspect(self, study):
            return 1 / 0

    with pytest.raises(be.PluginError, match="peaks"):
        be.screen(data, registry=with_check(Broken))


def test_the_command_and_its_reports(bioeq, tmp_path):
    data, label = frame("one-profile"), "<b>$\\x$"
    data.assign(subject=data.subject.astype(str).replace("36", label)).to_csv(
        file := tmp_path / "data.csv", index=False
    )
    run = bioeq("screen", file, "--format", "json", "--report", tmp_path / "r.html")
    assert run.status == 0
    assert json.loads(run.out)["flagged"]
    assert "verdict" not in json.loads(run.out)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert label not in page
    assert "&lt;b&gt;$" in page
    run = bioeq("screen", file, "--report", tmp_path / "r.docx")
    assert label in run.out
    assert len(docx.Document(tmp_path / "r.docx").inline_shapes) == 2


def test_the_figures_show_the_data():
    figures, data = be.figures(screened("one-profile")), frame("one-profile")
    assert list(figures) == ["similar-profiles-1", "ratio-shifts"]
    earlier, later, scaled = (
        line.get_ydata() for line in figures["similar-profiles-1"].axes[0].lines
    )
    for drawn, rows in ((earlier, "1R"), (later, "36T")):
        own = data[VALUE][data.subject.astype(str) + data.treatment == rows]
        values = pd.to_numeric(own, errors="coerce")
        assert drawn == pytest.approx(values[values > 0].to_numpy())
    assert np.median(np.log(scaled / earlier)) == pytest.approx(0, abs=1e-12)
    ratio = figures["ratio-shifts"].axes[0].lines[0].get_ydata()[23]
    assert ratio == close(100 * EXPECTED["one-profile"]["cumulative_cmax"]["24"]["ratio"])
