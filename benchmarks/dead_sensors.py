"""The default model when a target's own sensor has been dead for hours or days, while the buoy's others report."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.harness import publish, table
from waveforge import Recipe, Store
from waveforge.jobs import job_for
from waveforge.pipeline.pipeline import Pipeline

STATIONS = ("46022", "46026", "46029")
SENSORS = {"wspd": ("wspd",), "hs": ("hs", "tz", "tp", "dp")}
"""For each target, the series that stop with it."""
CYCLE, OUT = 168, 96
"""The sensor is taken out for the last hours of each cycle."""
AGES = {"working": (0, 0), "out for 6–12 h": (6, 12), "out for 3 days": (66, 78)}


def rows(station: str, test: str = "2014-01-01", end: str = "2014-12-31") -> list[list[Any]]:
    store = Store(cases.store(f"{station}-2012-2014", f"ndbc/stdmet/{station}h201[234].*"))
    data = {"targets": [f"{station}:{name}" for name in SENSORS], "horizon": "48h"}
    recipe = Recipe.parse({"job": "forecast", "data": data, "split": {"test": test, "end": end}})
    read = job_for(recipe).read_for_backtest(store)
    pipeline, frame, origins, found = Pipeline.of(recipe, read.spec), read.frame, read.periods.test, []
    pipeline.fit(frame, read.periods)
    for row, (target, stopped) in enumerate(SENSORS.items()):
        series = [f"{station}:{name}" for name in stopped]
        errors, inside = {name: [] for name in AGES}, {name: [] for name in AGES}
        for phase in range(0, CYCLE, CYCLE // 4):
            age = ((np.arange(len(frame.values)) + phase) % CYCLE + 1 - CYCLE + OUT).clip(0)
            screened, out = (
                frame.screened(),
                ((age > 0) & (frame.times > origins[0]))[:, None] & np.isin(frame.series, series),
            )
            damaged = replace(screened, values=np.where(out, np.nan, screened.values), suspect={})
            for name, (low, high) in AGES.items():
                some = origins[(age[frame.rows(origins)] >= low) & (age[frame.rows(origins)] <= high)][
                    :: 3 if low else 18
                ]
                prediction, observed = pipeline.predict(damaged, some), pipeline.observed(frame, some)[row]
                (lowest, *_, highest), seen = np.moveaxis(prediction.quantiles[row], -1, 0), np.isfinite(observed)
                errors[name].append((prediction.values[row] - observed)[seen])
                inside[name].append(np.where(seen, (lowest <= observed) & (observed <= highest), np.nan))
        rmse = (f"{np.sqrt(np.mean(np.concatenate(each) ** 2)):.2f}" for each in errors.values())
        held = (f"{np.nanmean(both := np.vstack(each)):.1%}, {np.nanmean(both[:, :6]):.1%}" for each in inside.values())
        found.append([f"{station}:{target}", ", ".join(rmse), *held])
    return found


if __name__ == "__main__":
    publish(
        "dead_sensors",
        "A target's own sensor is dead",
        "`auto` forecasts wind speed and Hs to 48 h at three NDBC buoys. It is trained on 2012 and 2013 and scored on "
        "2014. The outages are simulated: the anemometer's speeds, or all the wave readings, are taken out for four "
        "days in every seven. Each pair of percentages is how often the 90% interval held, at all leads and in the "
        "first six hours. In weeks of 2014 the record of 46022 shows almost no waves or wind, and those are "
        "scored too.",
        table(["series", "RMSE in the three states", *AGES], [row for station in STATIONS for row in rows(station)]),
    )
