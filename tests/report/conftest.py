import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr

from waveforge.plugin.state import dump_state, load_state
from waveforge.report import page
from waveforge.results.datasets import backtest_dataset, forecast_dataset
from waveforge.results.writers import plain
from waveforge.verification.diagnostics import diagnose
from waveforge.verification.scores import score_table
from waveforge.verification.summary import summarise

START = np.datetime64("2021-03-01T00", "ns")
HOUR = np.timedelta64(1, "h")
SPREAD = np.array([-0.3, -0.1, 0, 0.1, 0.3])


class Page(HTMLParser):
    """What a reader gets from a report: its text, its table rows, its tags, and the SVG of each chart by alt text."""

    def __init__(self, content):
        super().__init__()
        self.tags, self.rows, self.charts, self._words = [], [], {}, []
        self.feed(content.decode())
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        if tag == "img":
            self.charts[dict(attrs)["alt"]] = base64.b64decode(dict(attrs)["src"].partition(",")[2]).decode()
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "span", "dd", "li"):
            self._words.append(" ")

    def handle_data(self, data):
        if self.lasttag != "style":
            self._words.append(data)
        if self.lasttag == "td" and data.strip():
            self.rows[-1].append(data.strip())

    def strokes(self, alt, colour):
        """(point, 2) for each stroke of a colour in the chart whose alt text starts so: shares of each axis."""
        svg = next(svg for text, svg in self.charts.items() if text.startswith(alt))
        paths = re.findall(rf'd="([^"]*)" style="[^"]*(?:stroke|fill): {colour}', svg)
        pieces = [piece for path in paths for piece in path.split("M")[1:]]
        return [
            [0, 1] + np.array(re.findall(r"[-.\d]+", piece), float).reshape(-1, 2) / [2000, -2000] for piece in pieces
        ]


class Job:
    """Invented results in the shapes that the jobs hand to the report: a swell with a daily rise and fall."""

    def __init__(self, series=("buoy:hs",), leads=(1, 2, 3), label="ridge", hours=240, **record):
        self.series, self.leads = list(series), np.array(leads)
        self.times = START + np.arange(hours) * HOUR
        sea = np.tile(2 + np.sin(np.arange(hours + 48) / 4), (len(series), 1))
        observed = sea[:, np.arange(hours)[:, None] + self.leads]
        forecast = observed + np.random.default_rng(0).normal(0, 0.1, observed.shape)
        arrays = forecast, observed, forecast[..., None] + SPREAD, {"persistence": observed + 0.4}
        self.backtest = backtest_dataset(label, series, self.times, self.leads, *arrays)
        self.backtest = self.backtest.assign(
            crps=abs(self.backtest.forecast - observed),
            energy_score=("series", np.ones(len(series))),
            rank_histogram=(("series", "rank"), np.full((len(series), 10), 0.1)),
        )
        self.history = xr.Dataset(
            {"readings": (("series", "time"), sea[:, :hours])}, {"series": self.series, "time": self.times}
        )
        scores = [row for row in score_table(self.backtest).to_dict("records") if row["lead"] == "all"]
        known = {"verification": summarise(self.backtest), "scores": scores, "model": {"label": label}}
        self.record = plain({"job": "forecast", "name": "site", "notes": []} | known | record)

    def answer(self, values=1.5, spread=SPREAD):
        values = np.broadcast_to(values, (len(self.series), len(self.leads))).astype(float)
        times = self.times[-1] + self.leads * HOUR
        return forecast_dataset(
            self.series, self.times[-1], times, self.leads, values, (values[..., None] + spread) % 360
        )

    def evidence(self):
        saved = dump_state({"validation": diagnose(self.backtest, self.history)})
        return page.validation_charts(load_state(saved), self.record)

    def run_page(self, answer=None, evidence=None, maps=""):
        answer = self.answer() if answer is None else answer
        return page.run_page(answer, self.record, self.history, self.evidence() if evidence is None else evidence, maps)

    def backtest_page(self):
        return page.backtest_page(self.backtest, self.record, self.history)


@pytest.fixture
def read():
    return Page


@pytest.fixture
def job():
    return Job
