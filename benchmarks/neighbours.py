"""What chosen neighbours gain and cost at twelve NDBC buoys, through outages, and in a store ten times the size."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.harness import publish, table
from benchmarks.nowcast import north_sea
from waveforge import Recipe, Store
from waveforge.ocean.series import station_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.runner.model_cache import ModelCache
from waveforge.store import Batch
from waveforge.store.quality import flag

REFERENCE = {"46214": 0.6653, "46239": 0.5331, "46025": 0.2704, "46248": 0.7134, "46083": 0.8322, "46001": 1.0364}
REFERENCE |= {"51202": 0.3908, "41009": 0.3499, "44091": 0.4769, "44098": 0.5990, "42019": 0.4872, "42060": 0.2622}
TEST = np.datetime64("2021-01-01", "ns")
LATE_EVERY = 7
"""Hours between the origins at which the neighbours' newest readings are held back."""
COPIES = 9


@cache
def network() -> Path:
    """The 139 stations, with heights alone."""
    return cases.store("139-stations", "network/ndbc-hs-2019-2021.nc")


def recipe(station: str) -> dict[str, Any]:
    return {
        "job": "forecast",
        "data": {"targets": [f"{station}:hs"], "horizon": "48h"},
        "split": {"test": "2021-01-01"},
    }


def cost(result: cases.Backtest) -> str:
    return f"{result.cost.cpu_seconds:.0f} s, {result.cost.megabytes:.0f} MB"


def outages(path: Path, station: str) -> dict[str, tuple[float, float]]:
    """RMSE and 90% coverage of the model that the station's backtest saved, with neighbours' test readings removed."""
    parsed, store = Recipe.parse(recipe(station)), Store(path)
    model = ModelCache(store, parsed).newest(TEST)
    assert model
    spec, pipeline = SeriesSpec(**model.state["selection"]), Pipeline.restore(parsed, model.state["chain"])
    frame = spec.frame(store, parsed.data.step)
    origins, stations = frame.pick(spec.targets).between(TEST, None).observed(), list(spec.gains)
    some = origins[frame.rows(origins) % LATE_EVERY == 0]

    def score(origins: np.ndarray, slots: np.ndarray, out: list[str]) -> tuple[float, float]:
        blank = np.isin(frame.times, slots)[:, None] & np.isin([station_of(each) for each in frame.series], out)
        damaged: Frame = replace(screened := frame.screened(), values=np.where(blank, np.nan, screened.values))
        damaged = replace(damaged, suspect={k: v for k, v in frame.suspect.items() if station_of(k) not in out})
        prediction, [observed] = pipeline.predict(damaged, origins), pipeline.observed(frame, origins)
        inside = (prediction.quantiles[0, ..., 0] <= observed) & (observed <= prediction.quantiles[0, ..., -1])
        return np.sqrt(np.nanmean((prediction.values[0] - observed) ** 2)), inside.sum() / np.isfinite(observed).sum()

    test = frame.between(TEST, None).times
    return {
        "all": score(origins, test, stations),
        "first": score(origins, test, stations[:1]),
        "prompt": score(some, some, []),
        "late": score(some, some, stations),
    }


def twelve_buoys() -> list[str]:
    path, rows, silent, ratios, lateness = network(), [], [], [], []
    for station, reference in REFERENCE.items():
        ours, alone = (cases.backtest(path, recipe(station), *each) for each in ((), ("data.neighbours=0",)))
        chosen, without = ours.record["neighbours"]["chosen"], outages(path, station)
        first = " ".join(each["station"] for each in chosen[:3])
        errors = (f"{each:.4f}" for each in (alone.score(), reference, ours.score()))
        rows.append([station, *errors, f"{ours.score('coverage_90'):.1%}", len(chosen), first, cost(ours)])
        ratios.append([ours.score() / reference, ours.score() / alone.score()])
        lateness.append(without["late"][0] / without["prompt"][0] - 1)
        one = [f"{chosen[0]['gain']:.1%}", f"{without['first'][0] / ours.score() - 1:+.1%}"] if chosen else ["", ""]
        silent.append([station, *one, f"{without['all'][0] / alone.score() - 1:+.2%}", f"{without['all'][1]:.1%}"])
    (to_reference, to_alone), worst = np.mean(ratios, axis=0), np.max(ratios, axis=0)[1]
    header = ["station", "buoy alone", "reference", "`auto`", "in 90%", "neighbours", "first chosen", "CPU, memory"]
    return [
        "### Twelve buoys\n\nRMSE of Hs in metres over 1 to 48 h in 2021, with no inputs listed, in a store of the "
        "heights of 139 NDBC stations from 2019. The reference is a separate ridge regression with its own choice "
        f"of up to eight neighbours, measured beforehand. On average `auto` has {to_reference:.3f} of its error, and "
        f"{to_alone:.3f} of the error with `data.neighbours = 0`. At the worst station the latter is {worst:.3f}. "
        "The cost is that of the whole backtest.",
        table(header, rows),
        "### Outages\n\nThe same saved models forecast 2021 again, with neighbours' readings of that year removed. "
        "The first neighbour's gain is what the search measured before 2021.",
        table(
            ["station", "first's gain", "first silent: RMSE", "all silent: RMSE against buoy alone", "in 90%"], silent
        ),
        f"With every neighbour's newest reading an hour late, RMSE rises by {np.mean(lateness):.1%} on average and "
        f"by {max(lateness):.1%} at most, over every {LATE_EVERY}th hour.",
    ]


def another_year() -> list[str]:
    """The reference has figures for 2021 alone, so `ridge` with the same search stands in for it."""
    ridge, rows, ratios = ("model.use=ridge", "data.neighbours=8"), [], []
    for station, reference in REFERENCE.items():
        earlier = recipe(station) | {"split": {"test": "2020-01-01", "end": "2020-12-31"}}
        ours, plain = (cases.backtest(network(), earlier, *each) for each in ((), ridge))
        ratios.append(
            [ours.score() / plain.score(), cases.backtest(network(), recipe(station), *ridge).score() / reference]
        )
        rows.append([station, f"{plain.score():.4f}", f"{ours.score():.4f}", f"{ours.score('coverage_90'):.1%}"])
    (mean, stand_in), worst = np.mean(ratios, axis=0), np.max(ratios, axis=0)[0]
    return [
        "### Another year\n\nThe same buoys, trained on 2019 and scored on 2020. The pretrained weights saw that year, "
        "so `auto` does without them at all but 46248. The reference was not measured for it, and `ridge` with up to "
        f"eight neighbours stands in: in 2021 that has {stand_in:.3f} of the reference's error. In 2020 `auto` has "
        f"{mean:.3f} of the error of `ridge` on average, and {worst:.3f} at worst.",
        table(["station", "`ridge`", "`auto`", "in 90%"], rows),
    ]


def tenfold() -> list[str]:
    real, large = Store(network()), Store(cases.WORK / "1390-stations.zarr")
    if not large.exists():
        rng = np.random.default_rng(0)
        for station in real.stations():
            (times, values), place = real.readings(station, ["hs"])["hs"], real.info(station).position
            batches = [Batch(station, times, {"hs": values}, position=place)]
            for copy in range(COPIES):
                delayed = times + rng.integers(0, 13) * np.timedelta64(1, "h")
                noisy = (values * np.exp(rng.normal(rng.normal(0, 0.1), 0.05, len(values)))).round(2)
                moved = tuple(np.add(place, rng.uniform(-0.5, 0.5, 2)).tolist())
                batches.append(Batch(f"simulated-{station}-{copy}", delayed, {"hs": noisy}, position=moved))
            large.merge(batches, flag)  # a few at a time, since a child's peak memory starts from this process's
    results = {station: cases.backtest(large.path, recipe(station)) for station in ("46214", "41009", "44098")}
    wide = cases.backtest(real.path, recipe("46214"), "data.inputs=*:hs")
    rows = [[station, each.record["neighbours"]["screened"], cost(each)] for station, each in results.items()]
    return [
        f"### Ten times the stations (simulated)\n\nEach real station has {COPIES} simulated copies nearby, delayed, "
        f"scaled and with noise added, which makes {len(large.stations()):,}. Only the cost is meaningful.",
        table(["station", "stations screened", "CPU, memory"], rows),
        f'In the real store, `inputs = ["*:hs"]` at 46214 takes {cost(wide)}, and scores {wide.score():.4f}.',
    ]


def reconstructions() -> list[str]:
    year, rows = {"test": "2021-01-01"}, []
    stores = [(network(), station, year) for station in list(REFERENCE)[::2]]
    stores += [(north_sea(), station, {"test": "2023-01-01"}) for station in ("k13a", "os11")]
    stores += [(cases.store("features", "refined/features/*"), "44008", {"test": "2018-07-14T07:00"})]
    stores += [(cases.store("reconstruction", "refined/reconstruction/*"), "46069", {"test": "2010-01-01"})]
    for path, station, split in stores:
        given = {"job": "reconstruct", "data": {"targets": [f"{station}:hs"]}, "split": split}
        found = cases.backtest(path, given)
        chosen = ", ".join(each["station"] for each in found.record["neighbours"]["chosen"])
        rows.append([station, chosen, *(f"{found.score(model=name):.3f}" for name in ("auto", "ridge", "climatology"))])
    return [
        "### Reconstructions\n\nRMSE of Hs in metres with no inputs listed. The first six are tested on 2021 in the "
        "store of 139 stations, and the North Sea stations on 2023. The last two have the [paper's](#reconstruction) "
        "stations and splits, scored at all hours.",
        table(["station", "neighbours chosen", "`auto`", "`ridge`", "`climatology`"], rows),
    ]


if __name__ == "__main__":
    publish("neighbours", "Neighbours", *twelve_buoys(), *another_year(), *tenfold(), *reconstructions())
