"""What a warm fleet costs with the report's own SVG, and what it would with matplotlib's axes in their place."""

import io
import statistics
import tempfile
import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from pathlib import Path
from unittest import mock

from matplotlib import rcParams
from matplotlib.figure import Figure

import waveforge
from benchmarks import harness
from benchmarks.operations import FLEET_HOURS, NOW, fill
from waveforge.report.charts import figures
from waveforge.report.charts.axis import as_numbers
from waveforge.report.charts.chart import Plot
from waveforge.simulation.sea import Sea
from waveforge.store import Store

STATIONS = 10
ROUNDS = 3
KEPT = Figure((6, 3)).subplots()


def saved(figure: Figure) -> str:
    """With text left as text, and no layout engine: both are the quicker choice."""
    rcParams["svg.fonttype"] = "none"
    figure.savefig(text := io.StringIO(), format="svg")
    return text.getvalue()


def without_cells(plot: Plot) -> Plot:
    """`plot()` has no use for a density chart's cells, so matplotlib is spared them."""
    lighter = copy(plot)
    lighter.marks = [mark for mark in plot.marks if mark.kind != "cells"]
    return lighter


def on_new_axes(plot: Plot) -> str:
    figures.draw(without_cells(plot), (figure := Figure((6, 3))).subplots())
    return saved(figure)


def marks_alone(plot: Plot) -> str:
    """The least that matplotlib could do: one Axes for the whole process, with no ticks, labels or legend."""
    KEPT.set_axis_off()
    KEPT.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))
    plain = Plot(replace(plot.x, kind="linear"), plot.y)
    numeric = (replace(mark, x=as_numbers(mark.x)) for mark in without_cells(plot).marks)
    artists = [figures._artist(mark, plain, KEPT) for mark in numeric]
    svg = saved(KEPT.figure)
    for artist in artists:
        artist.remove()
    return svg


def main() -> None:
    ways: dict[str, Callable[[Plot], str]] = {
        "the report's own SVG": Plot._svg,
        "matplotlib: the marks alone, on one reused Axes": marks_alone,
        "matplotlib: axes, ticks and legend, as `plot()` draws them": on_new_axes,
    }
    with tempfile.TemporaryDirectory() as name:
        stations = [f"simulated-{number:04}" for number in range(STATIONS)]
        fill(store := Store(Path(name, "fleet.zarr")), stations, Sea(NOW - FLEET_HOURS + 1, FLEET_HOURS), FLEET_HOURS)
        recipe = waveforge.Recipe.parse({"job": "forecast", "data": {"targets": ["*:hs"]}, "model": {"use": "ridge"}})

        def cost(way: Callable[[Plot], str]) -> float:
            with mock.patch.object(Plot, "_svg", way):
                start = time.process_time()
                outcomes = waveforge.run(recipe, store, Path(name, "out"), at=f"{NOW}:00")
                seconds = time.process_time() - start
            assert not any(each.error for each in outcomes)
            return 1000 * seconds / STATIONS

        cost(Plot._svg)  # trains the models
        charts = Path(name, "out", stations[0], "report.html").read_text(encoding="utf-8").count("<img ")
        costs = list(map(statistics.median, zip(*([cost(way) for way in ways.values()] for _ in range(ROUNDS)))))
    harness.publish(
        "reports",
        "Drawing the report",
        f"CPU time of a warm `ridge` run in all, for each of {STATIONS} simulated stations whose reports have {charts} "
        f"charts. It is the median of {ROUNDS} rounds, after imports. Matplotlib is spared density charts' cells.",
        harness.table(
            ["charts drawn by", "ms a station", "ratio"],
            [[way, f"{each:,.0f}", f"{each / costs[0]:.1f}"] for way, each in zip(ways, costs)],
        ),
    )


if __name__ == "__main__":
    main()
