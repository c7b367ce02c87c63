"""What the charts draw, and pages made from unusual results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from waveforge.report import page
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, OBSERVED, PALE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_marks_stand_where_the_axes_say(job, read):
    site = job(leads=range(1, 17))
    site.history.readings[:] = 1
    report = read(site.run_page(site.answer(3.7), {}))
    # The axes run from 24 h before the issue time to 16 h after, and from 0 to 5% over the top of the fan, at 4 m.
    (line,) = report.strokes("Significant", ESTIMATE.colour)
    np.testing.assert_allclose(line[[0, -1]], [[25 / 40, 3.7 / 4.2], [1, 3.7 / 4.2]], atol=1e-3)
    (band,) = report.strokes("Significant", PALE)
    np.testing.assert_allclose([band[:, 1].min(), band[:, 1].max()], [3.4 / 4.2, 4 / 4.2], atol=1e-3)


def test_a_gap_breaks_the_line_and_a_lone_reading_is_a_dot(job, read):
    site = job()
    site.history.readings[0, [-12, -11, -9]] = np.nan
    strokes = read(site.run_page(evidence={})).strokes("Significant", OBSERVED.colour)
    assert sorted(len(np.unique(stroke, axis=0)) for stroke in strokes) == [1, 8, 13]


@pytest.mark.parametrize("turn", [5, 40])
def test_a_direction_never_jumps_across_its_chart(job, read, turn):
    site = job(["buoy:dp"], leads=range(1, 25))
    report = read(site.run_page(site.answer((300 + turn * np.arange(24)) % 360, [-40, -10, 0, 10, 40]), {}))
    lines, bands = (report.strokes("Peak wave direction", colour) for colour in (ESTIMATE.colour, PALE))
    rises = np.concatenate([np.diff(line[:, 1].clip(0, 1)) for line in lines])
    assert rises.min() >= 0 and rises.max() == pytest.approx(turn / 360, abs=2e-3)
    assert rises.sum() == pytest.approx(23 * turn / 360, abs=0.02), "what leaves by one edge returns by the other"
    for band in bands:
        np.testing.assert_allclose(band[:23:-1, 1] - band[:24, 1], 80 / 360, atol=2e-3)
    assert len(bands) >= len(lines)
    assert "Intervals run clockwise" in report.text


@given(st.integers(0, 2 * 10**9), st.floats(0, 9.5))
def test_a_time_axis_has_a_few_ticks_at_any_span(start, power):
    first = np.datetime64(start, "s")
    ticks = axis.time(first, first + np.timedelta64(600 + int(10**power), "s")).placed_ticks
    assert 1 <= len(ticks) <= axis.MOST_TICKS


def test_the_same_results_give_the_same_bytes_on_any_thread(job):
    site = job(["buoy:hs", "buoy:dp"])
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: site.backtest_page(), range(4)))) == 1


@pytest.mark.parametrize("leads", [[0], [0, 1, 2]])
def test_a_nowcast_needs_no_readings_evidence_or_scores(job, read, leads):
    site = job([f"point-{number}:hs" for number in range(14)], leads)
    site.history, site.record = site.history.isel(series=[]), {"job": "nowcast", "name": "bay"}
    report = read(site.run_page(evidence={}, maps="<p>The map</p>"))
    assert report.text.index("point-0") < report.text.index("The map") < report.text.index("point-1")
    assert "No reading here has been scored" in report.text and "2 more series" in report.text
    assert len(report.charts) == 12


def test_a_backtest_may_have_no_series_or_no_pairs(job, read):
    assert "No station was checked" in read(job([]).backtest_page()).text
    site = job()
    site.backtest.observed[:] = np.nan
    site.record = {"job": "nowcast", "verification": {"series": {"buoy:hs": {"n": 0}}}}
    assert "There are no values to draw" in read(site.backtest_page()).text


def test_a_flat_record_of_one_origin_is_drawn(job, read):
    site = job(leads=[0], hours=1)
    assert read(site.backtest_page()).strokes("Significant", ESTIMATE.colour)


def test_what_plugins_describe_is_shown_at_any_depth(job, read):
    network = {"loss": {"train": [3, 2, None], "validation": [4, 3, 2]}, "best_epoch": 3, "notes": ["Stopped early."]}
    members = {"lstm": network, "sum": {"components": [network]}, "odd": {"loss": "low", "features": {"a": "b"}}}
    model = {"members": members, "selected": {"a:hs": 0.5, "b:hs": 0, "c:hs": -2}, "features": {"lag 1": 0.25}}
    report = read(job(model=model, recipe={"model": {"parts": [{"depth": None, "width": 3}]}}).run_page())
    assert "width = 3" in report.text
    losses = [alt.partition(" over")[0] for alt in report.charts if alt.startswith("Loss")]
    assert losses == ["Loss of lstm", "Loss of sum, component 1"]
    assert report.rows[-3:] == [["c:hs", "−2"], ["a:hs", "0.5"], ["lag 1", "0.25"]]
    assert "lstm: best epoch 3" in report.text and report.text.count("Stopped early.") == 1


def test_the_demo_is_labelled_simulated_on_its_report_and_the_index(job, read):
    site = job(["sim-coast:hs"], data={"series": ["sim-coast:hs"]})
    assert "Simulated data" in read(site.backtest_page()).text
    entry = {"name": "a", "link": "a", "error": None, "status": "done"} | page.summarise(site.record, {})
    assert "Done, simulated" in read(page.index_page([entry])).text


def test_an_index_of_a_thousand_is_light_and_quotes_its_links(job, read):
    summary = page.summarise(job(issued="2021-03-10T23:00:00Z").record, {})
    entries = [
        {"name": f"s{row}", "link": f"javascript:{row} #?/report.html", "status": "done", **summary}
        for row in range(1000)
    ]
    entries[700]["status"] = "stale"
    content = page.index_page(entries)
    assert len(content) < 400_000 and b'href="javascript%3A7%20%23%3F/report.html"' in content
    assert read(content).text.index("s700 Stale") < read(content).text.index("s0 Done")
