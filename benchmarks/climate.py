"""A site's climate from a short record and a long one nearby, against the site's withheld readings."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from benchmarks.cases import WORK
from benchmarks.harness import DATA, Measured, publish, table, waveforge
from waveforge.decisions.operations import throughout
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe.tables import Data
from waveforge.store import Store
from waveforge.verification.climate import storm_peaks

CALM_HOURS = 12
FIGURES = ("standard deviation", "99%", "99.9%", "storm peaks", "calms", "storm peaks without spikes")
SPIKE = 3


@dataclass(frozen=True)
class Site:
    name: str
    file: str
    seen: tuple[int, int]
    source: str
    source_file: str
    inputs: tuple[str, ...] = ("hs", "tp", "tz", "dp")
    hours: int = 1
    released_rmse: float | None = None
    """Of waveforge 0.2.0, in metres."""

    @property
    def folder(self) -> Path:
        return WORK / "climate" / self.name

    @property
    def label(self) -> str:
        return f"{self.name}, {'–'.join(map(str, sorted(set(self.seen))))}, from {self.source}"

    def data(self, *variables: str) -> dict[str, object]:
        targets, inputs = (
            [f"{id}:{each}" for each in own] for id, own in ((self.name, variables), (self.source, self.inputs))
        )
        return {"targets": targets, "inputs": inputs, "step": f"{self.hours}h"}


def buoys(name: str, seen: tuple[int, int], source: str, folder: str, **more: object) -> Site:
    return Site(name, f"{folder}/{name}.csv.gz", seen, source, f"{folder}/{source}.csv.gz", **more)


def brazil(name: str, released_rmse: float | None = None) -> Site:
    files = f"guidance/brazil/{name}_observed.csv.gz", f"longterm/{name}_era5.csv.gz"
    return Site(name, files[0], (2015, 2016), "era5", files[1], ("hs",), 3, released_rmse)


SITES = (
    buoys("46240", (2013, 2014), "46026", "network/long", inputs=("hs", "tp", "tz"), released_rmse=0.220),
    buoys("crowdy_head", (2010, 2011), "sydney", "longterm"),
    buoys("goldcoast", (2016, 2016), "brisbane", "network/queensland", released_rmse=0.258),
    brazil("rio_grande", 0.316),
    brazil("itajai", 0.310),
)
OTHERS = (
    buoys("sydney", (2005, 2005), "crowdy_head", "longterm"),
    buoys("northmoretonbay", (2017, 2017), "brisbane", "network/queensland"),
    buoys("brisbane", (2017, 2017), "goldcoast", "network/queensland"),
    buoys("46026", (2010, 2010), "46240", "network/long", inputs=("hs", "tp", "tz")),
)


def prepare(site: Site) -> None:
    """A store with only the seen years of the site, and another with only the rest."""
    shutil.rmtree(site.folder, ignore_errors=True)
    site.folder.mkdir(parents=True)
    readings = pd.read_csv(DATA / site.file, dtype=str)
    seen = readings.time.str[:4].astype(int).between(*site.seen)
    for name, rows in (("seen", readings[seen]), ("withheld", readings[~seen])):
        rows.to_csv(path := site.folder / f"{name}.csv", index=False)
        waveforge("ingest", path, "--station", site.name, "--store", path.with_suffix(".zarr"), "--quiet")
    waveforge(
        "ingest", DATA / site.source_file, "--station", site.source, "--store", site.folder / "seen.zarr", "--quiet"
    )


def job(site: Site, command: str, *variables: str, save: bool = True) -> Measured:
    """Train anew, and write to a folder that is named after the command."""
    recipe = {"job": "reconstruct", "data": site.data(*variables), "ensemble": {"members": 30, "save": save}}
    (path := site.folder / "site.toml").write_text(tomli_w.dumps(recipe))
    return waveforge(
        command, path, "--retrain", "--store", site.folder / "seen.zarr", "--out", site.folder / command, "--quiet"
    )


def ten_years(site: Site, source: object, store: str) -> pd.Series:
    out = site.folder / f"{store}-climate"
    options = "--years", 10, "--set", "ensemble.save=false", "--set", f"data.step={site.hours}h", "--quiet"
    waveforge("climate", source, "--store", site.folder / f"{store}.zarr", "--out", out, *options)
    return pd.read_csv(out / "return_values.csv").query("variable == 'hs'").iloc[0]


def figures(
    times: np.ndarray, values: np.ndarray, scored: np.ndarray, spikes: np.ndarray, calm: float, slots: int
) -> np.ndarray:
    """(figure, ...) of (..., time) values on a regular grid, at the `scored` times."""
    own = values[..., scored]
    calms = throughout(values < calm, 0, slots - 1)[..., throughout(scored, 0, slots - 1)].mean(axis=-1)
    peaks = [storm_peaks(times[rows], values[..., rows]) for rows in (scored, scored & ~spikes)]
    return np.array([own.std(axis=-1), *np.quantile(own, [0.99, 0.999], axis=-1), peaks[0], calms, peaks[1]])


def assess(site: Site) -> dict[str, object]:
    prepare(site)
    job(site, "run", "hs")
    result, saved = (xr.load_dataset(site.folder / "run" / name) for name in ("result.nc", "members.nc"))
    times, value, members = result.time.values, result.hs.values[0], saved.members.values[0]

    def readings(store: str, station: str) -> np.ndarray:
        opened, step = Store(site.folder / f"{store}.zarr"), pd.Timedelta(hours=site.hours).to_pytimedelta()
        frame = SeriesSpec.of(opened, [f"{station}:hs"], [], Data.model_fields["flux"].default, None).frame(
            opened, step
        )
        return pd.Series(frame.values[:, 0], frame.times).reindex(times).to_numpy()

    truth = readings("withheld", site.name)
    scored = np.isfinite(truth + readings("seen", site.source)) & (result.hs_origin.values[0] > 0)
    calm = np.nanmedian(readings("seen", site.name)), CALM_HOURS // site.hours
    read = pd.Series(truth).dropna()
    spikes = np.isin(np.arange(len(truth)), read.index[read > SPIKE * np.fmax(read.shift(1), read.shift(-1))])
    true, of_value, of_members = (figures(times, each, scored, spikes, *calm) for each in (truth, value, members))
    low, high = result.hs_quantiles.values[0][scored][:, [0, -1]].T
    inside, top = (low <= truth[scored]) & (truth[scored] <= high), value[scored] >= np.quantile(value[scored], 0.99)
    return {
        "value": of_value / true,
        "members": np.median(of_members, axis=1) / true,
        "rmse": np.sqrt(np.mean((value - truth)[scored] ** 2)),
        "coverage": (inside.mean(), inside[top].mean()),
        "years": scored.sum() * site.hours / 8766,
        "rebuilt": ten_years(site, site.folder / "site.toml", "seen"),
        "withheld": ten_years(site, site.name, "withheld")["value"],
    }


def accuracy(sites: tuple[Site, ...]) -> list[str]:
    found = {site: assess(site) for site in sites}
    shares = [
        [
            site.label if kind == "value" else "",
            f"`{kind}`" if kind == "value" else kind,
            *(f"{each:.2f}" for each in own[kind]),
        ]
        for site, own in found.items()
        for kind in ("value", "members")
    ]
    misses = np.mean([np.abs(own["members"] - 1) for own in found.values()], axis=0)
    shares.append(["mean size of the members' error", "", *(f"{each:.0%}" for each in misses)])
    errors = [
        [
            site.name,
            f"{own['years']:.1f}",
            f"{own['rmse']:.3f}",
            f"{site.released_rmse:.3f}" if site.released_rmse else "",
        ]
        + [f"{each:.0%}" for each in own["coverage"]]
        + ["{value:.2f} ({low:.2f} to {high:.2f})".format(**own["rebuilt"]), f"{own['withheld']:.2f}"]
        for site, own in found.items()
    ]
    header = ["site", "years scored", "RMSE (m)", "RMSE of 0.2.0", "90% interval held", "in the top 1%"]
    return [
        table(["site, years seen, long record", "", *FIGURES], shares),
        table([*header, "10-year Hs (m)", "of the withheld readings"], errors),
    ]


def speed(site: Site = SITES[0]) -> str:
    """In the stores that `assess` has made. The site has three variables, so the fourth target is its flux."""
    costs = {
        "`run`, Hs": job(site, "run", "hs", save=False),
        "`run`, Hs, Tp, Tz and flux": job(site, "run", "hs", "tp", "tz", "flux", save=False),
        "`climate`, Hs and Tp, writing 30 members": job(site, "climate", "hs", "tp"),
    }
    rows = [[name, f"{cost.cpu_seconds:.1f}", f"{cost.megabytes:,.0f}"] for name, cost in costs.items()]
    return table(["command", "CPU seconds", "peak memory (MB)"], rows)


def main() -> None:
    publish(
        "climate",
        "A site's climate",
        "The model sees only the listed years of a site, and a long record nearby. Each figure is a share of the same "
        "figure for the site's withheld readings, on the slots that both records have, so 1 is right. That of the "
        "members is the median of 30. Storm peaks are the mean of the largest five-day maxima, one a year on average "
        f"and at least three. A calm is {CALM_HOURS} h under the median of the seen years. The top 1% is that of the "
        "estimates. The 10-year heights are those of `waveforge climate`, with its 90% interval, on the whole rebuilt "
        "record and on the withheld readings. The RMSE of 0.2.0 is quoted. ERA5's sites have 3 h steps.",
        f"The last column passes over a withheld reading that is more than {SPIKE} times both of its neighbours. "
        "At rio_grande one such reading, of 9.12 m between 1.16 m and 1.01 m, is the highest of the three peaks.",
        *accuracy(SITES),
        "These five sites were looked at while the members were designed. The next four each have one year to learn "
        "from, and are among the overlaps on which the scatter of storms was chosen. So none is a blind test.",
        *accuracy(OTHERS),
        "### Time and memory",
        "Each command trains anew, and rebuilds 35 years of hourly values at 46240.",
        speed(),
    )


if __name__ == "__main__":
    main()
