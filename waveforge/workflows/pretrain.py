"""Training one set of weights on many stations of a store."""

import tempfile
import time
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.files import write_whole
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.plugin_errors import wrap_plugin_errors
from waveforge.pipeline.series import match_stations
from waveforge.plugin import Coverage, TrainingSeries, installed
from waveforge.recipe import parse_time
from waveforge.runner.plan import PathLike, open_store
from waveforge.store import Store
from waveforge.version import __version__

MIN_HOURS = 240
"""A series with fewer hourly readings is passed over."""
SAMPLES = 3_000_000


def pretrain(
    store: Store | PathLike | None,
    out: PathLike,
    *,
    until: datetime | str,
    stations: Iterable[str] = (),
    exclude: Iterable[str] = (),
    model: str = "pretrained",
    samples: int = SAMPLES,
    seed: int = 0,
    device: str = "auto",
) -> dict[str, Any]:
    """Train a model's weights on many stations, and write them to a file.

    Parameters
    ----------
    store
        A `Store`, its path, or None for the default.
    out
        The file for the weights.
    until
        Only readings before this time are used.
    stations, exclude
        Ids or patterns of the stations to use, by default all, and of those to leave out.
    model
        The model plugin to train.
    samples
        How many training samples to draw.
    seed
        Seeds everything random.
    device
        "cpu", "gpu", or "auto" for a GPU if there is one.

    Returns
    -------
    description
        The `file`, and what it records of its data and training.
    """
    store, out, plugin = open_store(store), Path(out), installed().get("model", model)
    try:
        split = np.datetime64(parse_time(until), "ns")
    except ValueError as error:
        raise InputError(f"--until: {error}.") from None
    if not getattr(plugin, "pretrain_variables", ()):
        raise InputError(f'--model: "{model}" cannot be pretrained. Use "pretrained".')
    if samples < 1 or not 0 <= seed < 2**31 or device not in ("auto", "cpu", "gpu"):
        raise InputError("--samples must be 1 or more, --seed from 0 to 2147483647, and --device auto, cpu or gpu.")
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out: {out} must be a file in a folder that exists, such as weights.npz.")
    start = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="waveforge-pretrain-") as folder:
        with store.reading():
            chosen = _matching(store, list(stations) or ["*"], "STATION") - _matching(store, exclude, "--exclude")
            series = _spool(store, sorted(chosen), plugin.pretrain_variables, split, Path(folder))
        if not series:
            raise InputError(
                f"no chosen station has {MIN_HOURS} hourly readings of {', '.join(plugin.pretrain_variables)} before "
                f"{format_time(split)}. Give a later --until, or see `waveforge stations`."
            )
        about: dict[str, Any] = _describe(series) | {"until": format_time(split), "samples": samples, "seed": seed}
        if unplaced := [name for name, each in about["stations"].items() if not each["position"]]:
            log.warning(
                "No position for %s, so a backtest near them cannot be checked for look-ahead. "
                "Ingest one of their files again with --position LAT,LON.",
                ", ".join(unplaced),
            )
        with wrap_plugin_errors(plugin, "pretrain"):
            content, training = plugin.pretrain(series, samples, seed, device, about | {"waveforge": __version__})
    write_whole(out, content)
    return (
        {"file": str(out), "bytes": len(content), "seconds": round(time.perf_counter() - start, 1)} | about | training
    )


def _matching(store: Store, patterns: Iterable[str], key: str) -> set[str]:
    names = [name.strip().lower() for pattern in patterns for name in pattern.split(",")]
    return {station for name in names if name for station in match_stations(store, name, key)}


def _spool(
    store: Store, stations: Sequence[str], variables: Sequence[str], split: np.datetime64, folder: Path
) -> list[TrainingSeries]:
    """Put each series on an hourly grid in a file of its own, so that the store is read once and is then free."""
    series: list[TrainingSeries] = []
    for station in progress(stations, "Reading"):
        info = store.info(station)
        wanted = [name for name in variables if name in info.variables]
        for variable, readings in store.readings(station, wanted, None, split - np.timedelta64(1, "ns")).items():
            if len(times := readings[0]) < MIN_HOURS:
                continue
            values = Frame.align({variable: readings}, timedelta(hours=1)).values[:, 0]
            if (count := int(np.isfinite(values).sum())) >= MIN_HOURS:
                np.save(path := folder / f"{len(series)}.npy", values)
                coverage = Coverage(station, info.position, times[0], times[-1])
                series.append(TrainingSeries(coverage, variable, count, partial(np.load, path)))
    return series


def _describe(series: Sequence[TrainingSeries]) -> dict[str, Any]:
    """The variables with their counts of readings, and each station's position and span."""
    readings: dict[str, int] = {}
    stations: dict[str, dict[str, Any]] = {}
    for each in series:
        readings[each.variable] = readings.get(each.variable, 0) + each.readings
        entry = stations.setdefault(each.coverage.station, {"position": each.coverage.position, "span": []})
        times = [*entry["span"], *(format_time(time)[:-1] for time in (each.coverage.first, each.coverage.last))]
        entry["span"] = [min(times), max(times)]
    return {"variables": list(readings), "readings": readings, "stations": stations}
