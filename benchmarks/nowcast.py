"""The nowcast's accuracy: at North Sea buoys that it never used, and on held-out hindcast."""

from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks import cases
from benchmarks.harness import DATA, publish, table
from waveforge.ingestion.api import ingest
from waveforge.store import Batch, Store
from waveforge.store.quality import flag

STATIONS = {
    "europlatform": ("Europlatform2", "51.99861,3.27639"),
    "k13a": ("K13a", "53.21778,3.22"),
    "f3": ("F3platform", "54.85389,4.7275"),
    "os11": ("Oosterschelde11", "51.64379,3.48122"),
    "l91": ("L91", "53.6138,4.9607"),
}
NORTH_SEA = {
    "job": "nowcast",
    "data": {
        "hindcast": "swan",
        "targets": ["hs"],
        "inputs": ["europlatform:hs", "k13a:hs", "f3:hs"],
        "validate": ["os11", "l91"],
        "horizon": "12h",
    },
    "split": {"test": "2023-01-01"},
}
SURROGATES = ("auto", "linear", "random-forest")
RELEASED = {"europlatform": 0.286, "k13a": 0.295, "f3": 0.467, "os11": 0.239, "l91": 0.256}
"""RMSE of release 0.2.0 at each station that is left out."""
TEST = np.datetime64("2023-01-01")
AS_BUOYS = {
    "era5_brazil.nc": ("1h", [(-33.0, -51.0), (-30.0, -47.0), (-26.0, -47.5)]),
    "ww3_vietnam_points.nc": ("3h", [(20.0, 107.0), (16.5, 108.5), (12.0, 109.5), (9.0, 106.5)]),
}
"""The step, and the positions whose nearest points play the buoys: spread along each coast, and never tuned."""


def north_sea() -> Path:
    store = cases.WORK / "north-sea.zarr"
    for station, (file, position) in STATIONS.items():
        ingest(DATA / f"northsea/observed/{file}.csv.gz", store, station=station, position=position)
    ingest(DATA / "northsea/swan_points.nc", store, hindcast="swan")
    return store


def at_buoys() -> str:
    store, checked = north_sea(), ("os11:hs", "l91:hs")

    def row(name: str, tested: cases.Backtest, model: str | None = None, ahead: bool = True) -> list[str]:
        scores = [(lead, series) for lead in ((0, 12) if ahead else (0,)) for series in checked]
        cells = [f"{tested.score('rmse', lead, model, series):.3f}" for lead, series in scores] + [""] * 2 * (not ahead)
        covered = "" if model else ", ".join(f"{tested.score('coverage_90', series=each):.0%}" for each in checked)
        return [name, *cells, covered]

    default = cases.backtest(store, NORTH_SEA)
    rows = [
        row("`auto`, the default", default),
        row("holding its lead-0 field", default, "persistence"),
        row("SWAN itself", default, "hindcast", ahead=False),
    ]
    variants = {
        "`linear`": ["surrogate.use=linear"],
        "`random-forest`": ["surrogate.use=random-forest"],
        "`auto` without bias correction": ["data.correct_bias=false"],
        "`auto` with `input_noise = 0`": ["data.input_noise=0"],
    }
    for name, overrides in variants.items():
        rows.append(row(name, cases.backtest(store, NORTH_SEA, "data.horizon=0h", *overrides), ahead=False))
    return table(["", "OS11, 0 h", "L91, 0 h", "OS11, 12 h", "L91, 12 h", "90% interval covered"], rows)


def silent_station(times: np.ndarray) -> np.ndarray:
    """Which station is out at each time of the test: each in turn, for a week."""
    return np.where(times >= TEST, (times - TEST) // np.timedelta64(7, "D") % len(STATIONS), -1)


def with_outages(whole: Store) -> Path:
    """A store that has each station twice: as it is, and as NAME-out with its weeks of silence."""
    store, batches = Store(cases.WORK / "north-sea-outages.zarr"), []
    for number, station in enumerate(STATIONS):
        (times, heights), position = whole.readings(station, ["hs"])["hs"], whole.info(station).position
        for name, rows in ((station, slice(None)), (f"{station}-out", silent_station(times) != number)):
            batches.append(Batch(name, times[rows], {"hs": heights[rows].astype(float)}, position=position))
    store.merge(batches, flag)
    ingest(DATA / "northsea/swan_points.nc", store, hindcast="swan")
    return store.path


def leave_one_out() -> str:
    store, rows, errors = with_outages(Store(north_sea())), [], []
    for number, station in enumerate(STATIONS):

        def tested(suffix: str, station: str = station) -> cases.Backtest:
            inputs = [f"{other}{suffix}:hs" for other in STATIONS if other != station]
            data = NORTH_SEA["data"] | {"inputs": inputs, "validate": [station], "horizon": "0h"}
            return cases.backtest(store, NORTH_SEA | {"data": data})

        whole, pairs = tested(""), xr.load_dataset(tested("-out").out / "backtest.nc").squeeze()
        pairs = pairs.isel(origin=silent_station(pairs.origin.values) != number).dropna("origin", subset=["observed"])
        inside = (pairs.quantiles[:, 0] <= pairs.observed) & (pairs.observed <= pairs.quantiles[:, -1])
        errors.append([whole.score(model="hindcast"), RELEASED[station], whole.score()])
        held = (
            whole.score("coverage_90"),
            float(inside.mean()),
            whole.record["hindcast"]["held_out"]["hs"]["coverage_90"],
        )
        rows.append([STATIONS[station][0], *(f"{each:.3f}" for each in errors[-1]), *(f"{each:.1%}" for each in held)])
    rows.append(["mean", *(f"{each:.4f}" for each in np.mean(errors, axis=0)), "", "", ""])
    header = ["left out", "SWAN itself", "0.2.0", "the default", "in 90%", "with a buoy silent", "of held-out SWAN"]
    return table(header, rows)


def points_as_buoys(file: str, positions: list[tuple[float, float]]) -> Store:
    store = Store(cases.WORK / f"{file}.zarr")
    ingest(DATA / "grids" / file, store, hindcast="model")
    field = xr.open_zarr(store.path, group="hindcasts/model").load()
    field = field if "point" in field.dims else field.stack(point=["latitude", "longitude"]).dropna("point", how="all")
    batches = []
    for number, (north, east) in enumerate(positions):
        point = field.isel(point=int(((field.latitude - north) ** 2 + (field.longitude - east) ** 2).values.argmin()))
        values = {str(name): array.values.astype(float) for name, array in point.data_vars.items()}
        position = float(point.latitude), float(point.longitude)
        batches.append(Batch(f"point-{number}", point.time.values, values, position=position))
    store.merge(batches, flag)
    return store


def on_held_out_hindcast() -> str:
    rows = []
    for file, (step, positions) in AS_BUOYS.items():
        data = {"hindcast": "model", "targets": ["*"], "inputs": ["*:*"], "step": step, "horizon": "0h"}
        store, found = points_as_buoys(file, positions).path, {}
        for name in SURROGATES:
            tested = cases.backtest(store, {"job": "nowcast", "data": data, "surrogate": {"use": name}})
            for variable, scores in tested.record["hindcast"]["held_out"].items():
                found[variable] = {"held": scores["coverage_90"]} | found.get(variable, {}) | scores["rmse"]
        methods = [*(f"{name} surrogate" for name in SURROGATES), "nearest buoy", "inverse distance"]
        for variable, rmse in found.items():
            unit, form = {"hs": ("m", ".3f"), "tp": ("s", ".2f"), "dp": ("°", ".1f")}[variable]
            cells = [format(rmse[each], form) for each in methods]
            rows.append([file, len(positions), f"`{variable}` ({unit})", *cells, f"{rmse['held']:.1%}"])
    header = [
        "hindcast",
        "buoys",
        "variable",
        *(f"`{name}`" for name in SURROGATES),
        "nearest buoy",
        "inverse distance",
        "in `auto`'s 90%",
    ]
    return table(header, rows)


def main() -> None:
    publish(
        "nowcast",
        "Nowcast accuracy",
        "RMSE of `hs` in metres at two North Sea stations in 2023. The surrogate learned from SWAN at 12 points in "
        "2021 and 2022, and is driven by the readings of three other stations. Coverage is at OS11 and L91, over the "
        "leads that the row was run for. The method's handling of bias and scatter was designed on these stations' "
        "readings of 2022.",
        at_buoys(),
        "Each of the five stations from the other four, at lead 0 in 2023. The last three columns give the share "
        "in the 90% interval: of the station's readings; of its readings while each of the four inputs in turn is "
        "silent for a week; and of SWAN's values of 2023 and 2024 at the eight points that have no input buoy.",
        leave_one_out(),
        "RMSE on the last fifth of two hindcasts, with a few of their own points as buoys, over all the other sea "
        "points. ERA5 off Brazil is one month of `hs` on a grid. WAVEWATCH III off Vietnam is one year at 33 points, "
        "tested on its last ten weeks. Inverse distance weights the buoys by 1/d², and averages directions as vectors.",
        on_held_out_hindcast(),
    )


if __name__ == "__main__":
    main()
