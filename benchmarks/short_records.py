"""The default model in the 30 days after a short record, at buoys that its weights never saw."""

from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks import cases, weights
from benchmarks.harness import DATA, publish, table, waveforge
from benchmarks.nowcast import STATIONS, north_sea
from waveforge import Recipe, Store
from waveforge.ocean.grid import distance_km
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline, fewest_origins
from waveforge.pipeline.pretrained import SAME_SEA_KM
from waveforge.pipeline.split import Periods

DAY = np.timedelta64(1, "D")
RECORD_DAYS = (2, 7, 14, 45, 180)
TEST_DAYS = 30
BRAZIL = ("rio_grande", "itajai", "vitoria", "fortaleza")


def read(store: Path, series: str, step: timedelta) -> Frame:
    station, variable = series.split(":")
    return Frame.align({series: Store(store).readings(station, [variable])[variable]}, step)


def share_observed(frame: Frame, start: np.datetime64, days: int) -> float:
    return len(frame.between(start, start + days * DAY).observed()) / (days * DAY / np.timedelta64(frame.step))


def test_start(frame: Frame, first: np.datetime64, span: int, turn: int) -> np.datetime64 | None:
    """One of `span` days from `first`, with 70% of the readings in every record and the test. Turns vary the date."""
    for day in (np.arange(0, span, 5) + 37 * turn) % span:
        start = first + day * DAY
        periods = [(start, TEST_DAYS), *((start - days * DAY, days) for days in RECORD_DAYS)]
        if all(share_observed(frame, *period) >= 0.7 for period in periods):
            return start
    return None


def score(frame: Frame, start: np.datetime64, days: int, **model: object) -> tuple[float, float]:
    """RMSE over 48 h as a share of persistence's, and the 90% interval's coverage, by the steps of a backtest."""
    frame = frame.between(start - days * DAY, start + TEST_DAYS * DAY)
    data = {"targets": list(frame.series), "step": frame.step, "horizon": "48h"}
    split = {"test": str(start.astype("datetime64[s]"))}
    recipe = Recipe.parse({"job": "forecast", "data": data, "split": split, "model": model})
    periods = Periods.of(recipe.split, frame.observed(), fewest_origins(recipe))
    pipeline = Pipeline(recipe, frame.series, frame.series)
    pipeline.fit(frame, periods)
    prediction, [observed] = pipeline.predict(frame, periods.test), pipeline.observed(frame, periods.test)
    [values], [quantiles] = prediction.values, prediction.quantiles
    persistence = frame.ahead(periods.test, [0])[..., 0]
    inside = (quantiles[..., 0] <= observed) & (observed <= quantiles[..., -1])
    ratio = np.sqrt(np.nanmean((values - observed) ** 2) / np.nanmean((persistence - observed) ** 2))
    return ratio, inside.sum() / np.isfinite(observed).sum()


def rows(title: str, tests: Iterable[tuple[Frame, np.datetime64 | None]], **model: object) -> list[list[object]]:
    found, usable = [], [(frame, start) for frame, start in tests if start is not None]
    for days in RECORD_DAYS:
        ratios, held = np.array([score(frame, start, days, **model) for frame, start in usable]).T
        figures = f"{ratios.mean():.3f}", f"{ratios.max():.3f}", f"{held.mean():.1%}", f"{held.min():.0%}"
        found.append([title if days == RECORD_DAYS[0] else "", days, len(usable), *figures])
    return found


def network() -> list[list[object]]:
    """Every second station that has only heights, and 90% of those from July 2020 to the end of 2021."""
    store = Store(path := weights.network())
    places = {station: store.info(station).position for station in store.stations()}
    frames = {each: read(path, f"{each}:hs", timedelta(hours=1)) for each in places}
    whole = [each for each, frame in frames.items() if share_observed(frame, np.datetime64("2020-07-01"), 549) > 0.9]
    tested = [each for each in whole if "tz" not in store.info(each).variables][::2]
    near = [each for each in places if any(distance_km(places[each], places[one]) <= SAME_SEA_KM for one in tested)]
    if not (copy := cases.WORK / "held-out.npz").exists() or copy.stat().st_mtime < weights.SHIPPED.stat().st_mtime:
        weights.pretrain(path, copy, near)
    year = np.datetime64("2021-01-01")
    tests = [(frames[each], test_start(frames[each], year, 335, turn)) for turn, each in enumerate(tested)]
    return rows("NDBC, 2021", tests, weights=str(copy))


def other_seas() -> list[list[object]]:
    store = cases.WORK / "other-seas.zarr"
    for station in BRAZIL:
        waveforge("ingest", DATA / f"guidance/brazil/{station}_observed.csv.gz", "--station", station, "--store", store)
    files = sorted(DATA.glob("providers/queensland/mool*201[67]*"))
    waveforge("ingest", *files, "--station=mooloolaba", "--timezone=Australia/Brisbane", "--store", store)
    bay, half_hour, rijkswaterstaat = cases.store("bideford", "cco/Bdf*"), timedelta(minutes=30), north_sea()
    groups = {
        "North Sea, 1 h": [read(rijkswaterstaat, f"{each}:hs", timedelta(hours=1)) for each in STATIONS] * 2,
        "Queensland, 30 min": [read(store, "mooloolaba:hs", half_hour)] * 4,
        "Bideford Bay, 30 min": [read(bay, "bdf:hs", half_hour)] * 4,
        "Brazil, 3 h": [read(store, f"{each}:hs", timedelta(hours=3)) for each in BRAZIL] * 2,
        "Queensland and Bideford Bay, Tz and Tp, 1 h": [
            read(path, f"{station}:{variable}", timedelta(hours=1))
            for path, station in ((store, "mooloolaba"), (bay, "bdf"))
            for variable in ("tz", "tp", "tz", "tp")
        ],
    }
    found = []
    for title, frames in groups.items():
        tests = []
        for turn, frame in enumerate(frames):
            first = frame.start.astype("datetime64[D]") + (max(RECORD_DAYS) + 1) * DAY
            tests.append((frame, test_start(frame, first, (frame.times[-1] - first) // DAY - TEST_DAYS, 3 * turn)))
        found += rows(title, tests)
    return found


if __name__ == "__main__":
    header = ["buoys", "record (days)", "tests", "mean", "worst", "in 90%, mean", "lowest"]
    publish(
        "short_records",
        "Short records",
        "`auto` learns from a record of Hs and then forecasts to 48 h from every slot of the next 30 days, without "
        "retraining. Its RMSE is a share of persistence's. Test dates are spread over the seasons by a fixed rule. "
        "Each NDBC test is another station, with a copy of the weights that saw nothing within 50 km of any of them. "
        "The other seas use the shipped weights, with "
        "several dates for each buoy.",
        table(header, [*network(), *other_seas()]),
    )
