"""How well the imputers fill real gaps, and what `lrtc-tnn` costs on a whole record."""

import json
import time
from datetime import timedelta
from statistics import fmean

import numpy as np

from benchmarks import cases
from benchmarks.harness import publish, table, waveforge
from waveforge.pipeline.frame import channels_of
from waveforge.plugin import Task, Windows, installed
from waveforge.simulation.sea import Buoy, Sea

NAMES = ("linear", "spline", "lrtc-tnn", "neighbours")
GROUPS = {
    "reconstruction": ("46069", "46025", "46042"),
    "features": ("44008", "44007", "44009", "44013", "44014", "44017"),
}
DAYS, SLOTS = 4018, 48


def real_rows(folder: str, stations: tuple[str, ...]) -> list[list[str]]:
    store = cases.store(folder, f"refined/{folder}/*")
    result = waveforge("imputers", *stations, "--store", store, "--json", *(f"--use={name}" for name in NAMES))
    errors = {(row["gaps"], row["series"], row["imputer"]): row["rmse"] for row in json.loads(result.stdout)["scores"]}
    series, first = {key[1] for key in errors}, f"{stations[0]}:hs"
    rows = []
    for gaps in ("scattered", "12h", "72h"):
        rows.append([f"`{first}` (m)", gaps, *(f"{errors[gaps, first, name]:.3f}" for name in NAMES)])
        ratios = [fmean(errors[gaps, each, name] / errors[gaps, each, "linear"] for each in series) for name in NAMES]
        rows.append([f"all {len(series)} series ÷ `linear`", gaps, *(f"{ratio:.2f}" for ratio in ratios)])
    return rows[::2] + rows[1::2]


def whole_record() -> str:
    """Seven simulated buoys with three variables each. The simulation's steps stand for half hours."""
    sea = Sea("2010-01-01", DAYS * SLOTS, west=-12.0)
    buoys = [Buoy(f"b{number}", 50.0, -12.0 + number / 2, 1 - number / 20) for number in range(7)]
    measured = {buoy.id: sea.measured(buoy) for buoy in buoys}
    series = {f"{buoy}:{name}": held[name] for buoy, held in measured.items() for name in ("hs", "tz", "tp")}
    truth = np.column_stack(list(series.values())).astype(np.float32)
    lost_days = np.random.default_rng(0).random((DAYS, len(buoys))) < 0.1
    hidden = lost_days.repeat(SLOTS, axis=0).repeat(3, axis=1)
    window = Windows(np.where(hidden, np.nan, truth)[None], sea.times[-1:])
    task = Task(channels_of(series), channels_of(series), timedelta(days=1) / SLOTS)
    rows = []
    for name in ("linear", "lrtc-tnn"):
        imputer, start = installed().get("imputer", name)({}, task), time.process_time()
        errors = imputer.fill(window)[0] - truth
        seconds = time.process_time() - start
        rows.append([f"`{name}`", f"{np.sqrt(np.nanmean(errors[:, ::3][hidden[:, ::3]] ** 2)):.3f}", f"{seconds:.1f}"])
    return table(["imputer", "RMSE of Hs (m), simulated", "CPU seconds"], rows)


def main() -> None:
    publish(
        "imputers",
        "Gap filling",
        "RMSE from `waveforge imputers` with its defaults, on two groups of real buoys: 46069 with 46025 and 46042 "
        "(2009-10, `hs` and `tz`), and 44008 with five neighbours (2018, waves and weather). The imputers are fitted "
        "on the first half of each record, and one station at a time is hidden in the second. The defaults were "
        "chosen on the same buoys: on 2009 for the first group, which is scored on the year that follows, and on the "
        "months up to 14 July for the second, which overlap it.",
        table(
            ["series", "gaps", *(f"`{name}`" for name in NAMES)],
            [row for folder, stations in GROUPS.items() for row in real_rows(folder, stations)],
        ),
        f"One window of a whole simulated record: {DAYS:,} days (11 years) × {SLOTS} slots × 21 series, with a tenth "
        "of each buoy's days hidden. The simulated buoys share one sea, which suits a low-rank model.",
        whole_record(),
    )


if __name__ == "__main__":
    main()
