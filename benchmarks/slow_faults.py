"""Simulated faults that last for months, in real records, and how often sound inputs are doubted."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import waveforge
from benchmarks import cases
from benchmarks.harness import DATA, publish, table
from waveforge.diagnostics import agreement
from waveforge.diagnostics.disputes import Dispute
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import DEFAULT_INPUTS, SeriesSpec
from waveforge.store import Store

DAY, HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
BEGINS, DAYS = np.datetime64("2017-03-01T12", "ns"), 100
RECIPE = waveforge.Recipe.parse(
    {"job": "forecast", "data": {"targets": ["vitoria:hs"], "step": "3h", "horizon": "24h"}}
)
Fault = Callable[[np.ndarray], np.ndarray]
"""From the days since it began, which may be negative, to a factor."""
FAULTS: dict[str, tuple[Fault, int]] = {
    "jumps to 3.281 times": (lambda days: np.where(days > 0, 3.281, 1), 0),
    "jumps to a half": (lambda days: np.where(days > 0, 0.5, 1), 0),
    "fades to a tenth in 2 days": (lambda days: 1 - 0.9 * (days / 2).clip(0, 1), 2),
    "drifts to a third in 30 days": (lambda days: 3.0 ** -(days / 30).clip(0, 1), 30),
}
"""Each with the days that it takes to develop."""
FEET, _, FADE, _ = (fault for fault, _ in FAULTS.values())


def vitoria(folder: Path, damaged: str = "") -> Path:
    """A store in which the runs, or the readings, have their fault."""
    for kind, fault, options in (("observed", FADE, {}), ("gefs", FEET, {"guidance": "gefs"})):
        rows = pd.read_csv(DATA / f"guidance/brazil/vitoria_{kind}.csv.gz")
        if kind == damaged:
            rows["hs"] *= fault((rows.iloc[:, 0].str.rstrip("Z").to_numpy("M8[ns]") - BEGINS) / DAY)
        rows.to_csv(file := folder / f"{kind}.csv", index=False)
        waveforge.ingest(file, path := folder / f"vitoria-{damaged}.zarr", station="vitoria", **options)
    return path


def runs(path: Path, times: np.ndarray, sea: pd.Series, retrain: bool = False) -> pd.DataFrame:
    """For each time, the run's codes and its errors against the real sea."""
    rows = []
    for at in times:
        [outcome] = waveforge.run(RECIPE, path, out := path.with_suffix(""), at=at, retrain=retrain)
        result = pd.read_csv(out / "result.csv")
        real = sea.reindex(result.time.str.rstrip("Z").to_numpy("M8[ns]")).to_numpy()
        result, real = result[np.isfinite(real)], real[np.isfinite(real)]
        rows.append(
            {
                "codes": {each["code"] for each in outcome.record["warnings"]},
                "mse": ((result.value - real) ** 2).mean(),
                "held": ((result.q05 <= real) & (real <= result.q95)).mean(),
            }
        )
    return pd.DataFrame(rows, (times - BEGINS) // DAY + 1).assign(ok=lambda found: found.codes == set())


def day_by_day() -> list[str]:
    times, first_runs = BEGINS + np.arange(0, 24 * DAYS, 6) * HOUR, BEGINS + np.array([2, 10, 40, 99]) * DAY
    rows, notes = [], []
    with tempfile.TemporaryDirectory() as name:
        frame = SeriesSpec(["vitoria:hs"], [], {}, []).frame(Store(path := vitoria(Path(name))), RECIPE.data.step)
        sound = runs(path, times, sea := pd.Series(frame.values[:, 0], frame.times))
        for kind, fault in (("gefs", "runs times 3.281"), ("observed", "buoy fades to a tenth")):
            found = runs(path := vitoria(Path(name), kind), times, sea)
            found["silent"] = found.ok & (found.mse > 0.5**2) & (found.mse > 4 * sound.mse)
            for first, last in ((1, 1), (2, 2), (3, 3), (4, 7), (8, 14), (15, 30), (31, 60), (61, DAYS)):
                part, days = found.loc[first:last], f"{first} to {last}" if last > first else first
                errors = (f"{np.sqrt(each.mse.mean()):.2f}" for each in (part, sound.loc[first:last]))
                codes = ", ".join(f"`{code}`" for code in sorted(set().union(*part.codes)))
                cells = f"{part.ok.sum()} of {len(part)}", part.silent.sum(), *errors, f"{part.held.mean():.0%}", codes
                rows.append([fault, days, *cells])
            notes.append(f"{(~runs(path, first_runs, sea, retrain=True).ok).sum()} of {len(first_runs)}")
    header = ["simulated fault", "day", "runs `ok`", "far wrong and `ok`", "RMSE", "without the fault"]
    return [
        f"At Vitoria, `run` forecasts 24 h of `hs` four times a day for {DAYS} days, with the wave model's runs, and "
        "retrains every 30 days. Each simulated fault begins at 2017-03-01T12:00Z. Errors are in metres, against the "
        "real sea. A run is far wrong if its RMSE is over 0.5 m and over twice that of the run without the fault.",
        table([*header, "90% interval held", "warnings"], rows),
        f"With a new model on days 3, 11, 41 and 100, {' and '.join(notes)} runs were degraded. Without a fault, "
        f"{(~sound.ok).sum()} of {len(sound)} were.",
    ]


def disputes_in(frame: Frame) -> list[Dispute]:
    """What the check alone finds, if the first series is the target."""
    return agreement.learned_disputes(agreement.learn(RECIPE, SeriesSpec([frame.series[0]], [], {}, []), frame))


def in_dispute(frame: Frame, disputes: list[Dispute], since: str = "raised") -> np.ndarray:
    """(slot,) where a run would warn of one of them, or with `since="blamed"` where it has left an input out."""
    times, found = frame.times, np.zeros(len(frame.values), bool)
    silent = dict(zip(frame.series, frame.silent(times).T))
    for each in disputes:
        told = (times < each.identified) | ~silent.get(each.series, np.False_)
        found |= (getattr(each, since) <= times) & (times < each.settled) & told
    return found


def network(neighbours: int) -> Iterator[Frame]:
    """Each NDBC station's heights, with those of the stations that followed it best in 2019 and 2020."""
    heights = xr.load_dataset(DATA / "network/ndbc-hs-2019-2021.nc").hs.transpose("time", ...).to_pandas()
    heights = heights.where(heights > 0).add_suffix(":hs").astype("f4")
    correlation = np.log(heights[:"2020"][::5]).corr(min_periods=500)
    for series in heights.columns[heights["2021":].count() > 1000]:
        own = heights[[series, *correlation[series].drop(series).nlargest(neighbours).index]]
        yield Frame(own.index.values[0].astype("M8[ns]"), timedelta(hours=1), tuple(own), np.asfortranarray(own))


def guided(station: str, readings: str, guidance: dict[str, str], hours: int) -> Frame:
    path = cases.WORK / f"slow-faults-{station}.zarr"
    for name, file in {None: readings, **guidance}.items():
        waveforge.ingest(DATA / "guidance" / file, path, station=station, guidance=name)
    spec = SeriesSpec([f"{station}:hs"], [], {}, [], {f"{name}/{station}:hs": "" for name in guidance})
    frame = spec.frame(Store(path), timedelta(hours=hours))
    issued = np.concatenate([each.issued for each in frame.runs.values()])
    return frame.between(issued.min(), issued.max())


def long_records() -> Iterator[Frame]:
    store = Store(cases.store("slow-faults", "network/long/*", "cco/Bdf_waves20*", "ndbc/stdmet/46029h201*"))
    for station in store.stations():
        series = [f"{station}:{name}" for name in DEFAULT_INPUTS if name in store.info(station).variables]
        yield SeriesSpec(series[:1], series, {}, []).frame(store, timedelta(hours=1))


def sound_row(name: str, frames: list[Frame], since: np.datetime64) -> list[object]:
    doubted, longest = [], []
    for frame in frames:
        scored, found = np.isfinite(frame.values[:, 0]) & (frame.times >= since), disputes_in(frame)
        doubted.append(in_dispute(frame, found)[scored])
        longest += [
            (in_dispute(frame, [d]) & scored).sum() * frame.step.total_seconds() / 86400
            for d in found
            if d.settled >= since
        ]
    shares = [each.mean() for each in doubted]
    cells = f"{np.concatenate(doubted).mean():.2%}", f"{np.median(shares):.2%}", f"{max(shares):.1%}"
    return [name, len(frames), *cells, len(longest), sum(days > 14 for days in longest)]


def damaged(frame: Frame, label: str, fault: Fault, begins: np.datetime64) -> Frame:
    if own := frame.runs.get(label):
        values = own.values[""] * fault((own.available - begins) / DAY)[:, None].astype("f4")
        return replace(frame, runs={**frame.runs, label: replace(own, values={"": values})})
    values = frame.values.copy(order="F")
    values[:, frame.series.index(label)] *= fault((frame.times - begins) / DAY)
    return replace(frame, values=values)


def with_copies(frame: Frame) -> Frame:
    """With two more guidances, which are simulated: the real one with a bias, and an error of 10% for each run."""
    [(label, real)], rng, runs = frame.runs.items(), np.random.default_rng(0), dict(frame.runs)
    for name, bias in (("low", 0.85), ("high", 1.2)):
        errors = bias * np.exp(rng.normal(0, 0.1, (len(real.issued), 1))).astype("f4")
        runs[name + label] = replace(real, values={"": real.values[""] * errors})
    return replace(frame, runs=runs)


def fault_row(name: str, frames: list[Frame], position: int, count: int = 20) -> list[object]:
    """`position` is that of the faulty input among the series and then the guidance."""
    rng, shares, blame = np.random.default_rng(0), [], []
    while len(shares) < count * len(FAULTS):
        frame = frames[rng.integers(len(frames))]
        begins = rng.choice(frame.between(frame.times[-1] - 365 * DAY, frame.times[-1] - 90 * DAY).times)
        frame = frame.between(begins - rng.choice([60, 365]) * DAY, begins + 90 * DAY)
        if len(labels := [*frame.series, *frame.runs]) <= position:
            continue
        label, times = labels[position], frame.times
        seen = np.isfinite(frame.pick([labels[0], *[label] * (label in frame.series)]).values).all(axis=1)
        if min(seen[times < begins].mean(), seen[times > begins].mean()) < 0.5:
            continue
        for fault, days in FAULTS.values():
            found, scored = disputes_in(damaged(frame, label, fault, begins)), seen & (times > begins + days * DAY)
            shares.append(in_dispute(frame, found)[scored].mean())
            right, wrong = ([d for d in found if (d.series == label) == same] for same in (True, False))
            blame.append([in_dispute(frame, each, "blamed")[scored].mean() for each in (right, wrong)])
    return [name, *(f"{each:.0%}" for each in (*np.reshape(shares, (count, -1)).mean(axis=0), *np.mean(blame, axis=0)))]


def unusual_runs(frames: list[Frame]) -> str:
    """The newest run alone is in feet, at the first slot that sees it."""
    told = []
    for frame in frames:
        [own] = frame.runs.values()
        for available in own.available[60::3]:
            recent = frame.between(available - 60 * DAY, available)
            if recent.times[-1] == available and np.isfinite(recent.values[:, 0]).mean() > 0.5:
                recent = damaged(recent, next(iter(frame.runs)), FEET, available - HOUR)
                told.append(in_dispute(recent, disputes_in(recent))[-1])
    return f"With only the newest run in feet, {np.mean(told):.1%} of {len(told)} runs give a dispute at once."


def check_alone() -> list[str]:
    alone, with_three, with_eight, long = (
        list(network(0)),
        list(network(3))[::2],
        list(network(8))[::6],
        list(long_records()),
    )
    brazil = [
        guided(station, f"brazil/{station}_observed.csv.gz", {"gefs": f"brazil/{station}_gefs.csv.gz"}, 3)
        for station in ("vitoria", "fortaleza")
    ]
    models = {name: f"m6/guidance_{name}_sg.csv.gz" for name in ("noaa", "meteo", "icon")}
    m6, held_out, ever = [guided("m6", "m6/observed_sample.csv.gz", models, 1)], *np.array(["2021", "1970"], "M8[ns]")
    sound = [
        sound_row("NDBC in 2021, the height alone", alone, held_out),
        sound_row("the same with 3 neighbours", with_three, held_out),
        sound_row("the same with 8 neighbours", with_eight, held_out),
        sound_row("long NDBC records, with periods and wind", [f for f in long if f.series[0][0].isdigit()], ever),
        sound_row("Bideford Bay, with periods", [f for f in long if not f.series[0][0].isdigit()], ever),
        sound_row("Vitoria and Fortaleza, with guidance", brazil, ever),
        sound_row("M6, with three guidances", m6, ever),
    ]
    three = [with_copies(each) for each in brazil]
    faulty = [
        fault_row("a height alone", alone, 0),
        fault_row("a buoy with its periods and wind", long, 0),
        fault_row("a target with 3 neighbours", with_three, 0),
        fault_row("one of 3 neighbours", with_three, 1),
        fault_row("a target with guidance", brazil, 0),
        fault_row("its guidance", brazil, 1),
        fault_row("one of three guidances, two of them simulated", three, 1),
    ]
    return [
        "The other tables measure the check alone. Its constants were chosen on NDBC's network in 2019 and 2020 and at "
        "Rio Grande and Itajai. The seasonal term and the least evidence that keeps a dispute open were added after a "
        "look at the false alarms in 2021 and in Bideford Bay, so those figures are optimistic. The first table has "
        "the records as they are, so their real faults count too. It gives the share of the target's readings at which "
        "a run would warn of a dispute.",
        table(["records", "stations", "in dispute", "median station", "worst", "disputes", "over 14 days"], sound),
        "The second has simulated faults that last for 90 days, after 60 or 365 days of record, 20 of each. It gives "
        "the share of the time in dispute once the fault has developed, and in which an input is left out.",
        table(["faulty input", *FAULTS, "it is left out", "a sound one is left out"], faulty),
        unusual_runs(brazil),
    ]


def main() -> None:
    logging.getLogger("waveforge").addHandler(logging.NullHandler())
    publish("slow_faults", "Slow faults", *day_by_day(), *check_alone())


if __name__ == "__main__":
    main()
