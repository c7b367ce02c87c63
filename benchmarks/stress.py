"""`run` with the default model on real records that have been damaged, and on the same ones as they are."""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import waveforge
from benchmarks import cases
from benchmarks.harness import publish, table
from waveforge.errors import InputError, StaleDataError
from waveforge.pipeline.screening import Screened
from waveforge.store import Batch, Store
from waveforge.store.quality import LIMITS, flag, spikes

HOUR = pd.Timedelta(hours=1)
DAYS = 120
RECIPE = {"job": "forecast", "data": {"targets": ["buoy:hs"], "horizon": "24h"}}
Damage = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


def scaled(record: pd.DataFrame, rows: object, factor: float) -> pd.DataFrame:
    return record.assign(hs=record.hs.mask(rows, record.hs * factor))


def last_hours(record: pd.DataFrame, hours: float) -> np.ndarray:
    return record.index > record.index[-1] - hours * HOUR


def spike(record: pd.DataFrame, rng: np.random.Generator, back: int = 0) -> pd.DataFrame:
    factor = rng.choice([rng.uniform(2.5, 10), rng.uniform(0.05, 0.3)], p=[0.75, 0.25])
    return scaled(record, record.index == record.hs.dropna().index[-1 - back], factor)


def stuck(record: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = last_hours(record, rng.uniform(8, 96)) & record.hs.notna()
    return record.assign(hs=record.hs.mask(rows, record.hs[rows].iloc[0]))


def faded(record: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    hours = (record.index - record.index[-1]) / HOUR + 48 * 30 ** rng.random()
    return record.assign(hs=record.hs * np.interp(hours, [0, 48], [1, 0.1]))


def outage(record: pd.DataFrame, rng: np.random.Generator, ended: float) -> pd.DataFrame:
    return record[~last_hours(record, ended + rng.uniform(2, 240)) | last_hours(record, ended)]


def thinned(record: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    hours = (record.index[-1] - record.index) // HOUR
    return record[hours % rng.choice([2, 3, 6]) == 0] if rng.random() < 0.5 else record[rng.random(len(record)) < 0.4]


DAMAGES: dict[str, Damage] = {
    "a spike or a drop in the newest reading": spike,
    "the same, up to 12 readings earlier": lambda record, rng: spike(record, rng, rng.integers(1, 13)),
    "stuck for 8 to 96 hours": stuck,
    "out for up to 10 days, and still out": lambda record, rng: outage(record, rng, 0),
    "the same, back for 1 to 12 hours": lambda record, rng: outage(record, rng, rng.uniform(1, 12)),
    "the same, back with a spike or a drop": lambda record, rng: spike(outage(record, rng, 0.1), rng),
    "thinned to every 2, 3 or 6 hours, or at random to 40%": thinned,
    "only the last 1 to 30 days": lambda record, rng: record[last_hours(record, 24 * rng.uniform(1, 30))],
    "feet as metres, or the reverse, for the last 2 hours to 60 days": lambda record, rng: scaled(
        record, last_hours(record, 2 * 720 ** rng.random()), rng.choice([3.28, 1 / 3.28], p=[0.75, 0.25])
    ),
    "faded to a tenth over 2 days, from 2 to 60 days ago": faded,
    "a row dated 2091": lambda record, rng: pd.concat([record, record.iloc[-1:].set_axis([pd.Timestamp("2091")])]),
}


def records() -> Iterator[pd.DataFrame]:
    """Long records, with all their variables, from three providers."""
    patterns = "network/long/*", "ndbc/stdmet/46029h201[6-9]*", "cco/Bdf_waves20*", "refined/forecasting/*4106*"
    store = Store(cases.store("stress", *patterns))
    for station in store.stations():
        readings = store.readings(station, store.info(station).variables)
        record = pd.DataFrame({name: pd.Series(values, times) for name, (times, values) in readings.items()})
        if record.hs.count() > 10_000:
            yield record


def put(path: Path, record: pd.DataFrame) -> None:
    values = {name: column.to_numpy(float) for name, column in record.items()}
    Store(path).merge([Batch("buoy", record.index.to_numpy(), values)], flag)


def run(path: Path, at: pd.Timestamp) -> tuple[dict, pd.DataFrame]:
    [outcome] = waveforge.run(waveforge.Recipe.parse(RECIPE), path, out := path.with_suffix(""), at=at.to_pydatetime())
    return outcome.record, pd.read_csv(out / "result.csv", index_col="time")


def trial(record: pd.DataFrame, rng: np.random.Generator) -> dict[str, str]:
    """What came of each damage, at a time when the undamaged run is not degraded."""
    with tempfile.TemporaryDirectory() as name:
        for attempt in range(100):
            end = record.hs.dropna().index[rng.integers(24 * DAYS, record.hs.count())]
            put(path := Path(name, f"clean-{attempt}.zarr"), recent := record[end - 24 * DAYS * HOUR : end])
            if recent.hs.count() > 12 * DAYS and (clean := run(path, at := end.ceil("h")))[0]["status"] == "ok":
                break
        return {
            kind: outcome(Path(name, f"{number}.zarr"), damage(recent, rng), at, clean[1], warm=rng.random() < 0.5)
            for number, (kind, damage) in enumerate(DAMAGES.items())
        }


def outcome(path: Path, damaged: pd.DataFrame, at: pd.Timestamp, clean: pd.DataFrame, warm: bool) -> str:
    """If `warm`, the model was trained two weeks before, where there were readings."""
    put(path, damaged)
    try:
        if warm and damaged.index[0] < at - 24 * 15 * HOUR:
            run(path, at - 24 * 14 * HOUR)
        record, forecast = run(path, at)
    except (InputError, StaleDataError):
        return "refused"
    if record["status"] == "degraded":
        return "degraded"
    both = clean.join(forecast.value.rename("damaged"), how="inner")
    return "within the interval" if both.damaged.between(both.q05, both.q95).all() else "wrong in silence"


def undamaged(record: pd.DataFrame, rng: np.random.Generator, count: int) -> Iterator[list[str]]:
    """The codes of runs at hours with a reading, in a year after one of training."""
    times = record.hs.dropna().index
    start = times[rng.integers(len(times) // 3, len(times) * 2 // 3)]
    year = times[(times >= start) & (times < start + 8760 * HOUR)]
    with tempfile.TemporaryDirectory() as name:
        put(path := Path(name, "store.zarr"), record[start - 8760 * HOUR : year[-1]])
        for at in year[np.sort(rng.choice(len(year), count, replace=False))].ceil("h"):
            yield [each["code"] for each in run(path, at)[0]["warnings"]]


def sudden_rises(record: pd.DataFrame) -> np.ndarray:
    """For each rise that fails the spike test and lasts for two more readings, whether the next reading is used."""
    hs = record.hs.dropna()
    times, values = hs.index.to_numpy(), hs.to_numpy(float)
    flags = flag(times, {"hs": values}, {"hs": np.ones(len(values), "u1")})["hs"]
    rows = np.flatnonzero(spikes(times, values, LIMITS["hs"])[:-2])
    halfway = (values[rows] + values[rows - 1]) / 2
    real = rows[(values[rows] > values[rows - 1]) & (np.minimum(values[rows + 1], values[rows + 2]) > halfway)]
    return ~Screened.of("hs", times, values, flags).withheld[real + 1]


def main() -> None:
    logging.getLogger("waveforge").addHandler(logging.NullHandler())
    rng, found = np.random.default_rng(3), list(records())
    draws = rng, np.random.default_rng(4)
    trials = [trial(record, draw) for draw in draws for record in found for _ in range(3)]
    kinds = "refused", "degraded", "within the interval", "wrong in silence"
    rows = [[damage, *(sum(each[damage] == kind for each in trials) for kind in kinds)] for damage in DAMAGES]
    rows.append([f"**all {len(trials) * len(DAMAGES)}**", *(sum(row[i] for row in rows) for i in range(1, 5))])
    codes = [each for record in found for each in undamaged(record, rng, 75)]
    reasons = ", ".join(f"`{code}` {count}" for code, count in Counter(c for each in codes for c in set(each)).items())
    rises = np.concatenate([sudden_rises(record) for record in found])
    publish(
        "stress",
        "Damaged records",
        f"The default model forecasts 24 h of `hs` from {DAYS} days of {len(found)} real records, at seeded times. "
        "Each then gets simulated damage and is run again, half with a model from two weeks before. A run is wrong in "
        "silence if its status is `ok` and any of its values lies outside the undamaged run's 90% interval. The "
        "checks were developed on the same records, partly on these draws, so new faults may do worse.",
        table(["damage", *kinds], rows),
        f"On the same records as they are, {np.mean([bool(each) for each in codes]):.1%} of {len(codes)} runs were "
        f"degraded{f' ({reasons})' * bool(reasons)}. They are at hours with a reading, through a year, "
        "retraining monthly.",
        f"These records have {len(rises)} rises of `hs` that fail the spike test and are still more than half there "
        f"two readings later. In {rises.sum()} of them the very next reading reaches the model.",
    )


if __name__ == "__main__":
    main()
