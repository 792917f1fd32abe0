"""The files, the figures and the command line."""

import functools
import io
import shutil
import subprocess
import sys

import docx
import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg

import bioeq_engine as be
from bioeq_engine._documents.report.plots import rendering as drawing
from bioeq_engine._documents.report.plots.curves import Curve
from bioeq_engine._documents.report.plots.individual import SubjectCurves, flat_individual_curves

from support import EXAMPLES, SIMULATED, analyze, imported_by

PARALLEL = SIMULATED / "parallel.csv"


def test_the_same_input_gives_the_same_html(tmp_path, monkeypatch):
    """In another process and folder, and with other Matplotlib settings."""
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        be.report(analyze(PARALLEL), tmp_path / "one.html")
    shutil.copy(PARALLEL, tmp_path)
    arguments = ["analyze", PARALLEL.name, "--ruleset", "ema-2010", "--report", "two.html"]
    command = [sys.executable, "-m", "bioeq_engine", *arguments]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "two.html").read_bytes()
    assert "Written on 1970-01-02" in (tmp_path / "one.html").read_text(encoding="utf-8")


def test_word_has_headings_captions_and_tables_and_text_stays_text(tmp_path, hostile, outline):
    be.report(hostile, tmp_path / "report.DOCX")
    document, expected = docx.Document(tmp_path / "report.DOCX"), outline(hostile)
    styled = [(each.style.name, each.text) for each in document.paragraphs]
    assert ("Heading 1", "2  Methods") in styled
    assert ("Caption", "Table 1. Results: _<i>$T$ against the reference R") in styled
    assert r"SEQ Figure \* ARABIC" in document.element.xml
    assert len(document.inline_shapes) == len(expected.plots)
    header, row = ([cell.text for cell in each.cells] for each in document.tables[1].rows)
    assert dict(zip(header, row, strict=True)) == expected.table("Results")[0]
    texts = set(document.element.xpath("//w:tc//w:t/text()"))
    assert {"<script>alert(1)</script>", "a&amp;b", r"</td>\x0b\uffff]]>"} <= texts


def test_figures_show_users_text_as_it_is_and_have_units(hostile):
    figures = be.figures(hostile)
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figures["individual-1"].savefig(stream, format="svg")
    for text in ("Subject $x$", r"Subject $\frac{$", "_&lt;i&gt;$T$"):
        assert f"{text}</text>" in stream.getvalue()
    linear = figures["mean-concentrations"].axes[0]
    assert (linear.get_xlabel(), linear.get_ylabel()) == ("Time (h)", "Concentration (ng/mL)")
    assert figures["profiles-Cmax"].axes[0].get_ylabel() == "Cmax (ng/mL)"


def test_the_forest_plot_draws_the_interval_and_the_limits(outline):
    """The interval is the published one of the furosemide study."""
    plot = outline(analyze(EXAMPLES / "furosemide.csv", metrics="Cmax")).plots["forest"]
    axes = plot.draw().axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xdata(), [91.26, 128.60], atol=0.005)
    np.testing.assert_allclose(axes.patches[0].get_bbox().intervalx, [80, 125])


def test_compare_writes_a_report_and_still_prints(bioeq, tmp_path):
    run = bioeq("compare", PARALLEL, "--ruleset", "ema-2010", "--report", tmp_path / "r.html")
    assert (run.status, run.err) == (0, "")
    assert "ema-2010" in run.out
    assert "Comparison of rulesets" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["analyze", "compare"])
@pytest.mark.parametrize(
    ("name", "words"),
    [("r.rtf", ".docx or .pdf"), ("no/r.html", "does not exist"), ("folder.html", "a folder")],
)
def test_the_path_is_checked_before_the_study_is_read(bioeq, tmp_path, command, name, words):
    (tmp_path / "folder.html").mkdir()
    run = bioeq(command, "absent.csv", "--ruleset", "ema-2010", "--report", tmp_path / name)
    assert run.status == 2
    assert words in run.err


def test_no_input_is_overwritten(tmp_path, plan, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, parent = shutil.copy(PARALLEL, "data.html"), plan().rename("parent.html")
    analysis = analyze(data, plan(extends="./parent.html"))
    monkeypatch.chdir(tmp_path.parent)
    for path in (tmp_path / data, tmp_path / parent):
        before = path.read_bytes()
        with pytest.raises(be.OutputError, match="is an input"):
            be.report(analysis, path)
        assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["r.html", "r.docx"])
def test_a_failure_leaves_the_old_report(tmp_path, monkeypatch, name):
    def interrupt(*_):
        raise KeyboardInterrupt

    (path := tmp_path / name).write_text("old")
    monkeypatch.setattr(drawing, "_image_bytes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        be.report(analyze(PARALLEL), path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_bad_arguments(tmp_path, monkeypatch):
    with pytest.raises(be.OutputError, match="not a Study"):
        be.figures(be.read_study(PARALLEL))
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    with pytest.raises(be.OutputError, match="seconds since 1970"):
        be.report(analyze(PARALLEL), tmp_path / "r.html")


def test_an_analysis_without_a_report_does_not_pay_for_one():
    loaded = imported_by("analyze", PARALLEL, "--ruleset", "ema-2010")
    assert not loaded & {"matplotlib", "docx", "jinja2"}


def test_the_flat_page_of_curves_has_the_points_of_the_one_with_axes(outline, concentrations):
    plot = outline(analyze(concentrations(n=2))).plots["individual-1"]
    flat, with_axes = plot.draw_flat(), plot.draw()
    expected = []
    for axes in with_axes.axes:
        axes.get_ylim()  # Settles the limits.
        expected += [axes.transData.transform(line.get_xydata()) for line in axes.lines]
    _, _, *curves, _ = flat.artists
    drawn = np.concatenate([line.get_xydata() for line in curves]) * flat.dpi
    drawn = drawn[~np.isnan(drawn[:, 0])]
    np.testing.assert_allclose(np.sort(drawn, 0), np.sort(np.concatenate(expected), 0))
    assert with_axes.axes[0].get_title("left") == "Subject 1"


def test_a_page_of_curves_is_the_same_after_others_as_alone():
    """Pages share a renderer, and copy a legend that an earlier page had."""

    def page(label, level):
        curve = Curve(label, 0, 0, np.array([1.0, 2.0]), np.array([level, 1.0]))
        return flat_individual_curves([SubjectCurves("1", "", [curve])], "Level")

    shared = functools.cache(RendererAgg)
    for each in [("Test", 5), ("Reference", 5), ("Test", 90)]:
        with drawing.house_style():
            assert drawing._png(page(*each), shared) == drawing._png(page(*each), RendererAgg)


@pytest.mark.parametrize("name", ["mean-concentrations", "values-Cmax", "periods-Cmax"])
def test_a_frame_has_the_ticks_that_matplotlib_would_draw(outline, concentrations, name):
    for axes in outline(analyze(concentrations())).plots[name].draw().axes:
        frame = drawing._frame(axes)
        for column, (axis, ticks) in enumerate([(axes.xaxis, frame[0]), (axes.yaxis, frame[1])]):
            low, high = axis.get_view_interval()
            values = [x for x in axis.get_majorticklocs() if low <= x <= high]
            to_fractions = axes.transData - axes.transAxes
            places = to_fractions.transform([(x, x) for x in values])[:, column]
            assert [tick.at for tick in ticks] == pytest.approx(places)
            if ticks[0].label and axis.get_label_text() not in ("Subject", "Treatment"):
                assert [float(tick.label.replace("\u2212", "-")) for tick in ticks] == values
