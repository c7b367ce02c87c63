"""Small simulated stores and recipes for the tests."""

import hashlib
import pickle
import shutil
from pathlib import Path

import numpy as np
import tomli_w

from waveforge.plugin import bridge, installed
from waveforge.simulation.sea import Buoy, Sea
from waveforge.store import Batch, GuidanceBatch, Runs, Store
from waveforge.store.quality import flag

START = np.datetime64("2020-01-01T00", "ns")
HOUR = np.timedelta64(1, "h")
BUOYS = (Buoy("west", 50.0, -12.0), Buoy("mid", 50.2, -9.0, 0.9), Buoy("east", 50.4, -6.0, 0.7))
BUILT = None
"""A folder in which to keep each new store, so that the next test that wants the same one gets a copy."""


def readings(hours=1440, seed=0):
    """Hourly values from START, by station and variable."""
    sea = Sea(START, hours, west=-12.0, seed=seed)
    return {buoy.id: sea.measured(buoy) for buoy in BUOYS}


def fill_store(path, stations, start=START):
    """Merge hourly values, given by station and variable, into a store."""
    places = {buoy.id: (buoy.latitude, buoy.longitude) for buoy in BUOYS}
    batches = [
        Batch(station, start + np.arange(len(next(iter(values.values())))) * HOUR, values, position=places.get(station))
        for station, values in stations.items()
    ]
    kept = BUILT / hashlib.sha256(pickle.dumps(batches)).hexdigest() if BUILT and not Path(path).exists() else None
    if kept and kept.exists():
        return Store(shutil.copytree(kept, path, copy_function=shutil.copyfile))
    store = Store(path)
    store.merge(batches, flag)
    if kept:
        shutil.copytree(path, kept, copy_function=shutil.copyfile)
    return store


def runs(readings, names=("hs",), hours=48, gain=1.15, noise=0.05, seed=0):
    """Simulated guidance from hourly readings: a run every 6 hours, in 3-hour steps, available 6 hours later."""
    rng, leads, values = np.random.default_rng(seed), np.arange(0, hours + 1, 3), {}
    starts = np.arange(0, len(readings[names[0]]), 6)
    for name in names:
        truth = bridge(readings[name][None])[0]
        ahead = truth[(starts[:, None] + leads).clip(max=len(truth) - 1)]
        error = gain * np.exp(noise * rng.standard_normal((len(starts), 1)))
        values[name] = ((ahead + 100 * (error - 1)) % 360 if name in ("dp", "wdir") else ahead * error).astype("f4")
    return Runs(START + starts * HOUR, START + (starts + 6) * HOUR, (leads * HOUR).astype("m8[ns]"), values)


def some_runs(every, rows):
    return Runs(every.issued[rows], every.available[rows], every.lead, {k: v[rows] for k, v in every.values.items()})


def add_guidance(store, runs, name="model", station="east"):
    store.merge_guidance([GuidanceBatch(name, station, runs)])
    return store


def write_recipe(path="site.toml", job="forecast", data=None, **tables):
    """By default six hours of wave height at `east`, by ridge."""
    defaults = {"targets": ["east:hs"]} | ({"horizon": "6h"} if job == "forecast" else {})
    recipe = {"job": job, "data": defaults | (data or {}), "model": {"use": "ridge"}} | tables
    Path(path).write_text(tomli_w.dumps(recipe))
    return path


SMALL = {"epochs": 1, "refit_epochs": 1, "units": 4, "updates": 50, "networks": 2}
SMALL |= {"trees": 5, "rounds": 10, "trials": 3, "generations": 3, "components": 3}


def small(kind, name):
    """A recipe's table for a plugin, with the options that make it quick."""
    fields = installed().get(kind, name).Options.model_fields
    return {"use": name} | {key: value for key, value in SMALL.items() if key in fields}
