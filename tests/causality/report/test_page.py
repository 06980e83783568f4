import filecmp
import json
import math
import subprocess
import sys

import attrs
import lxml.html
import pytest

from causality import InputError, Verdict
from causality.cli.report import report
from causality.findings.series import Series
from tests.causality.report import results
from tests.causality.report.results import MARKUP

HOVER = """new Promise((resolve) => {
    Plotly.Fx.hover(document.querySelector("#cause-1 .plot"), { xval: 10 }, "xy3");
    setTimeout(resolve, 200);
})"""


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report, which must draw all its plots cleanly and load nothing else."""

    def opened(result):
        file = tmp_path / "report.html"
        result.save_report(file)
        assert browser.open(file) == len(browser.each(".plot"))
        assert all(
            browser.each(".plot", "e.querySelector('.scatterlayer .js-line').getTotalLength() > 0")
        )
        assert (browser.errors, browser.requests) == ([], [file.as_uri()])
        return browser.each(".plot", "e.dataset.figure")

    return opened


def fmucause(*arguments):
    command = [sys.executable, "-m", "causality", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<body><img src="absent.png"><script>console.error("a"); b()</script>')
    assert browser.open(page) == 0
    assert len(browser.errors) == 3
    assert browser.requests == [page.as_uri(), (tmp_path / "absent.png").as_uri()]


def test_the_vehicle(browser, show, vehicle):
    ranks = range(1, len(vehicle.causes) + 1)
    assert show(vehicle) == ["timeline", *(f"cause-{rank}" for rank in ranks)]
    assert "occurs at 8.13 s" in browser.each("h1")[0]
    assert "lidarRange on [5, 6) s" in browser.each(".causes a")
    assert all(browser.each("a", "!!document.querySelector(e.hash)"))
    assert not any("Share" in each for each in browser.each(".modebar-btn", "e.dataset.title"))


def test_a_drag_in_one_panel_zooms_all(browser, show):
    show(results.tank())
    browser.evaluate("document.querySelector('#cause-1').scrollIntoView()")
    box = browser.each("#cause-1 .nsewdrag", "e.getBoundingClientRect().toJSON()")[0]
    for kind, share in (("mousePressed", 0.25), ("mouseMoved", 0.5), ("mouseReleased", 0.5)):
        at = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        browser.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)
    ranges = browser.each(
        "#cause-1 .plot", "e._fullData.map((t) => e.layout[t.xaxis + 'axis'].range)"
    )
    assert ranges[0] == [pytest.approx([2.5, 5], abs=0.05)] * 7


def test_in_print_the_plots_fit_the_paper_and_nothing_is_folded(browser, show):
    show(results.crowded(steps=100, suspects=2, causes=8, peak=9))
    browser.evaluate("""addEventListener("beforeprint", () => (window.printed = {
        widths: [...document.querySelectorAll(".main-svg")].map((e) => e.getAttribute("width")),
        folded: document.querySelectorAll("details:not([open])").length }))""")
    assert browser.pdf().startswith(b"%PDF")
    printed = browser.evaluate("printed")
    assert 0.75 * max(map(float, printed["widths"])) <= (210 - 2 * 14) / 25.4 * 96  # A4
    assert printed["folded"] == 0
    assert min(browser.each(".main-svg", "+e.getAttribute('width')")) > 940
    assert browser.errors == []


@pytest.mark.parametrize(
    ("result", "plots", "words"),
    [
        (
            results.without_cause(Verdict.NO_CAUSE_FOUND),
            ["actual", "timeline"],
            ["No cause was found", "What to try next", "Add suspects", "1,234 in 1.5 s"],
        ),
        (
            results.without_cause(Verdict.EFFECT_ABSENT),
            ["actual", "timeline"],
            ["There is nothing to explain"],
        ),
        (
            results.not_reproduced(),
            ["comparison", "actual", "timeline"],
            ["but not in the re-simulation", "diverges at 2.5 s", "in 1 of 1 recorded signal"],
        ),
        (
            results.tank(complete=False, stopped_by="time_budget", warnings=("Mind the gap.",)),
            ["timeline", "cause-1"],
            ["Incomplete", "time budget ran out", "1 warning", "Mind the gap.", "held for cause 1"],
        ),
    ],
    ids=["no cause", "absent", "not reproduced", "incomplete"],
)
def test_every_verdict(browser, show, result, plots, words):
    assert show(result) == plots
    (text,) = browser.each("main")
    assert [each for each in words if each not in text] == []


def test_names_stay_text(browser, show):
    name, unit = "<b>a</b>&lt;$x$%{y}", "<i>$u$%{x}"
    result = results.tank(
        valve=MARKUP,
        output=name,
        unit=unit,
        description="<a href='x'>y</a>",
        warnings=(MARKUP,),
        analysis={"fmu": "<u>\udcff.fmu", "effect": f"`{name}` >= 4"},
    )
    show(result)
    browser.evaluate(HOVER)
    assert browser.each("img, u, i, svg a, .math-group, b b") == []
    assert browser.each("title") == ["<u>\\udcff.fmu · fmucause"]
    assert browser.each("#warnings li") == [MARKUP]
    assert browser.each(".causes a") == [f"{MARKUP} on [2, 4) s"]
    drawn = browser.each("#cause-1 svg text")
    assert {MARKUP, f"{name}  <a href='x'>y</a>", "<a href='x'>y</a>", unit} <= set(drawn)
    assert f"{name}, actual: 5 {unit}" in drawn


def test_values_that_are_not_finite_are_gaps(browser, show):
    result = results.tank()
    broken = Series((0.0, 1.0, 2.0, 3.0), (1.0, 1.0, math.nan, math.inf))
    run = attrs.evolve(result.run, signals={**result.run.signals, "valve": broken})
    show(attrs.evolve(result, run=run))
    assert browser.each("#timeline .plot", "e.data[0].y") == [[1, 1, None, None]]


def test_a_million_steps_stay_light_and_keep_their_peak(browser, show, tmp_path):
    assert len(show(results.crowded(steps=1_000_000, suspects=40, causes=30, peak=77))) == 31
    assert browser.each("#cause-30 .plot", "Math.max(...e.data[2].y)") == [77]
    assert len(browser.each("#timeline .scatterlayer .js-line")) == 40
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_a_notebook_shows_words_and_no_markup_of_the_model():
    html = results.tank(valve=MARKUP, warnings=(MARKUP,))._repr_html_()
    page = lxml.html.fromstring(html)
    assert page.xpath("//script | //img | //comment()") == []
    assert page.xpath("//ol/li/b/text()") == [f"{MARKUP} on [2, 4) s"]
    assert page.xpath("//ul/li/text()") == [MARKUP]
    assert "mathjax_ignore" in page.classes


def test_the_command_writes_the_same_page_from_a_saved_result(vehicle, tmp_path):
    vehicle.save(tmp_path / "result.json")
    vehicle.save_report(tmp_path / "direct.html")
    done = fmucause("report", tmp_path / "result.json", "--output", tmp_path / "new" / "saved.html")
    assert (done.returncode, done.stdout) == (0, "")
    saved = (tmp_path / "new" / "saved.html").read_bytes()
    assert filecmp.cmp(tmp_path / "new" / "saved.html", tmp_path / "direct.html", shallow=False)
    assert str(tmp_path.parent).encode() not in saved


@pytest.mark.parametrize(
    ("changes", "output", "message"),
    [
        ({}, "result.json", "is an input"),
        ({"format": None}, "old.html", "is not a result of fmucause"),
        ({"failure_time": None}, "old.html", "is damaged"),
    ],
)
def test_the_command_refuses_bad_input_and_loses_nothing(tmp_path, changes, output, message):
    file = tmp_path / "result.json"
    results.tank().save(file)
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))
    (tmp_path / "old.html").write_text("kept")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(InputError, match=f"result.json {message}"):
        report(file, tmp_path / output)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
