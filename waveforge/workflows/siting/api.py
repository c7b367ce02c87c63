"""`siting`: from a hindcast and the buoys that exist to a table, a map and a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.jobs.nowcast.eof import EOF
from waveforge.jobs.nowcast.field import HindcastField
from waveforge.jobs.nowcast.split import MIN_TIMES
from waveforge.learning import thin
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.frame import format_time
from waveforge.pipeline.split import thin_record_notes
from waveforge.report.siting import siting_page
from waveforge.results.writers import csv_bytes, json_bytes, netcdf_bytes, plain
from waveforge.runner.plan import RESULTS, PathLike, open_store
from waveforge.runner.publish import lock_output_dir, write_files
from waveforge.store import Store
from waveforge.version import __version__
from waveforge.workflows.siting.network import Design, Trial
from waveforge.workflows.siting.places import Locator, Named, Spot

NOISE = 0.07
"""About the part of their departures from SWAN that five North Sea stations do not share with their neighbours."""
MOST_ADDED = 50
HELD_OUT = 0.2
RANDOM_NETWORKS = 500
SCORED_TIMES, SCORED_PLACES, SCORED_VALUES = 1000, 1000, 20_000_000


@dataclass(frozen=True, eq=False)
class Siting:
    """What `siting` found."""

    table: pd.DataFrame = field(repr=False)
    """The rows of siting.csv: the buoys that exist, and then the proposed ones in the order of their choice."""
    maps: xr.Dataset = field(repr=False)
    """The content of siting.nc."""
    record: dict[str, Any] = field(repr=False)
    """The content of run.json."""
    out: Path
    """The folder of the files."""


def siting(
    hindcast: str,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    add: int = 3,
    buoys: Named | None = None,
    at: Named = (),
    candidates: Named = (),
    variable: str = "hs",
    noise: float = NOISE,
) -> Siting:
    """What each buoy is worth, and where more buoys would cut the error of a nowcast most.

    The sites are chosen on the first four fifths of the hindcast, and every RMSE is measured on the last fifth.
    A place is a station's id, "LAT,LON" or "NAME=LAT,LON". A mapping from names to positions will also do.

    Parameters
    ----------
    hindcast
        The name of a hindcast in the store.
    store
        The store. By default WAVEFORGE_STORE or ./waveforge.zarr.
    out
        The folder for the files. By default results/HINDCAST/siting.
    add
        How many buoys to propose.
    buoys
        The places of those that exist. By default every station in the hindcast that measures the variable.
    at
        The places whose error counts. By default the whole sea.
    candidates
        The places where a buoy could go. By default any sea point.
    variable
        The variable to estimate, which may not be a direction.
    noise
        The standard deviation of a reading, as a share of its value.

    Returns
    -------
    siting
        The `table` of buoys, the `maps`, and the `record` of run.json.
    """
    opened = open_store(store)
    source = HindcastField(opened, hindcast)
    _check(source, add, variable, noise)
    folder = Path(out) if out else RESULTS / source.name / "siting"
    with lock_output_dir(opened, folder):
        source.verify()
        learned, held_out = np.split(np.arange(len(source.times)), [round((1 - HELD_OUT) * len(source.times))])
        eof, rng = EOF.learn(source, variable, learned), np.random.default_rng(0)
        locator = Locator(opened, source, eof.sea)
        existing = locator.stations(variable) if buoys is None else locator.named("--buoy", buoys)
        wanted, offered = locator.named("--at", at), locator.named("--candidate", candidates)
        design, have = Design.of(eof, _weights(source, eof.sea, wanted), noise), [each.place for each in existing]
        free = np.setdiff1d([each.place for each in offered] or np.arange(eof.sea.sum()), have)
        if add > len(free):
            raise InputError(f"--add: {add} is more than the {len(free)} sea points that are free. Ask for fewer.")
        names = {each.place: each for each in offered}
        chosen = enumerate(design.choose(have, free, add), 1)
        proposed = [names.get(place) or locator.at(f"new-{number}", place) for number, place in chosen]

        rows = thin(held_out, int(np.clip(SCORED_VALUES // source.grid.size, 20, SCORED_TIMES)))
        if np.isnan(truth := source.read(variable, rows, eof.sea)).all():
            raise InputError(f'hindcast "{source.name}" has no {variable} in its last fifth, which scores the choice.')
        trial, scored = Trial.of(design, truth, noise, rng), thin(np.flatnonzero(design.weights), SCORED_PLACES)
        table, whole = _table(trial, scored, existing, proposed), [*have, *(each.place for each in proposed)]
        draws = range(RANDOM_NETWORKS * bool(add))
        random = np.array([trial.rmse([*have, *rng.choice(free, add, replace=False)], scored) for _ in draws])
        record = {
            "command": "siting",
            "hindcast": source.name,
            "variable": variable,
            "noise": noise,
            "at": [each.name for each in wanted],
            "periods": {"train": _period(source.times[learned]), "test": _period(source.times[held_out])},
            "rmse": {"now": trial.rmse(have, scored), "proposed": (rmse := trial.rmse(whole, scored))},
            "random": {"n": len(random), "median": np.median(random), "beaten": np.mean(random > rmse)}
            if add
            else None,
            "sites": table.to_dict("records"),
            "notes": thin_record_notes("The hindcast has fields to learn from", source.times[learned]),
            "versions": {"waveforge": __version__},
        }
        found = Siting(table, _maps(source, eof.sea, trial, have, whole, free), plain(record), folder)
        roles = {"position": wanted, "input": existing, "proposed": proposed}
        markers = [spot.marker(role) for role, spots in roles.items() for spot in spots]
        files = {"siting.csv": csv_bytes(table), "siting.nc": netcdf_bytes(found.maps, found.record["notes"])}
        page = siting_page(found.record, source.grid, found.maps, markers)
        write_files(folder, files | {"report.html": page, "run.json": json_bytes(found.record)})
    return found


def _check(source: HindcastField, add: int, variable: str, noise: float) -> None:
    usable = [name for name in source.variables if VARIABLES[name].kind != "angle"]
    if variable not in usable:
        why = "is a direction" if variable in source.variables else f'is not in hindcast "{source.name}"'
        raise InputError(f'--variable: "{variable}" {why}. {suggest("", usable)}')
    if not (isinstance(add, int | np.integer) and 0 <= add <= MOST_ADDED):
        raise InputError(f"--add: {add} is not a whole number from 0 to {MOST_ADDED}.")
    if not 0 <= noise <= 0.5:
        raise InputError(f"--noise: {noise:g} is not a share from 0 to 0.5. For 7% of the reading, give 0.07.")
    if len(source.times) < MIN_TIMES:
        raise InputError(f'hindcast "{source.name}" has {len(source.times)} times, and needs {MIN_TIMES}. Ingest more.')


def _weights(source: HindcastField, sea: np.ndarray, wanted: Sequence[Spot]) -> np.ndarray:
    """(place,) the named places alike; or else the area of a regular grid's cells, and any other points alike."""
    if wanted:
        return np.bincount([each.place for each in wanted], minlength=sea.sum()).astype(float)
    return np.cos(np.deg2rad(source.grid.places[sea, 0] * (source.grid.kind == "regular")))


def _table(trial: Trial, scored: np.ndarray, existing: list[Spot], proposed: list[Spot]) -> pd.DataFrame:
    """A buoy that exists is judged beside all the others that do. A proposed one is judged beside those before it."""
    places, count, rows = [each.place for each in existing + proposed], len(existing), []
    for number, spot in enumerate(existing + proposed):
        network = places[: max(count, number + 1)]
        without, rmse = trial.rmse(network[:number] + network[number + 1 :], scored), trial.rmse(network, scored)
        role, expected = "existing" if number < count else "proposed", trial.design.outlook(network)[0] ** 0.5
        rows.append([spot.name, role, spot.latitude, spot.longitude, without, rmse, without - rmse, expected])
    columns = ["name", "role", "latitude", "longitude", "rmse_without", "rmse_with", "worth", "expected_rmse"]
    return pd.DataFrame(rows, columns=columns)


def _maps(
    source: HindcastField, sea: np.ndarray, trial: Trial, have: list[int], whole: list[int], free: np.ndarray
) -> xr.Dataset:
    grid, variable, (square, cuts) = source.grid, VARIABLES[trial.design.variable], trial.design.outlook(have)
    cut = np.full(len(cuts), np.nan)
    cut[free] = (np.sqrt(square) - np.sqrt((square - cuts).clip(0)))[free]
    layers = {
        "cut": (cut, "expected cut in the RMSE of {} from one more buoy here"),
        "rmse_now": (np.sqrt(trial.squares(have)), "RMSE of {} with the buoys that exist"),
        "rmse_proposed": (np.sqrt(trial.squares(whole)), "RMSE of {} with the proposed buoys too"),
    }
    arrays = {}
    for name, (values, words) in layers.items():
        (everywhere := np.full(grid.size, np.nan, np.float32))[sea] = values
        attrs = {"long_name": words.format(variable.long_name), "units": variable.units}
        arrays[name] = grid.dims, everywhere.reshape(grid.shape), attrs
    return xr.Dataset(arrays, grid.coordinates(), {"title": "Sea state: buoy siting"})


def _period(times: np.ndarray) -> dict[str, Any]:
    return {"first": format_time(times[0]), "last": format_time(times[-1]), "times": len(times)}
