"""Reproducing a published study: ingest its data, run its recipes, and set the scores beside the paper's."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from waveforge.errors import InputError, WaveforgeError, explain
from waveforge.feedback import log
from waveforge.files import safe_name, write_whole
from waveforge.ingestion.api import ingest
from waveforge.jobs import job_for
from waveforge.ocean.series import stations_of
from waveforge.pipeline.series import match_stations
from waveforge.plugin.datasets import find_manifest
from waveforge.results.writers import json_bytes, plain
from waveforge.runner.plan import RESULTS, PathLike, open_store
from waveforge.store import Store
from waveforge.store.hindcasts.stored_fields import index_file
from waveforge.version import __version__
from waveforge.workflows.backtest import backtest
from waveforge.workflows.imputers import GAPS, compare
from waveforge.workflows.studies import Experiment, experiments, load_tables
from waveforge.workflows.study_scores import check_leads, table_rows

FINISHED = "experiment.json"
"""Written last in an experiment's folder, with a digest of all that its results depend on."""


def reproduce(
    name: PathLike,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    folder: PathLike | None = None,
    tables: Sequence[str] = (),
    stations: Sequence[str] = (),
    overrides: Sequence[str] = (),
    fetch: bool = True,
    run: bool = True,
) -> dict[str, Any]:
    """Ingest a published study's data, and run those of its experiments that have not been run yet.

    Parameters
    ----------
    name
        A study such as "duan-2016", or a folder with a dataset.toml.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.
    out
        The folder in which results are kept. By default results/NAME.
    folder
        Local copies of the study's files, as with `--from`.
    tables
        Only these tables.
    stations
        Run at these stations, in place of a table's own.
    overrides
        Changes to the recipes' keys, each as "key=value".
    fetch
        If False, the store is used as it is.
    run
        If False, nothing is ingested or run, and only finished experiments are reported.

    Returns
    -------
    study
        Its `tables`, and the experiments that were `not_run` or `failed`. One that fails stops no other.
    """
    manifest, store = find_manifest(str(name)), open_store(store)
    study = manifest.resolve().parent.name
    out = Path(out) if out else RESULTS / safe_name(study)
    tables, overrides, stations = _texts(tables), _texts(overrides), [each.lower() for each in _texts(stations)]
    plan = [
        (table, experiments(table, manifest.parent, stations, overrides)) for table in load_tables(manifest, tables)
    ]
    every = [experiment for _, planned in plan for experiment in planned]
    for experiment in every:
        check_leads(experiment)
    if stations and not any(experiment.station for experiment in every):
        raise InputError("--station: these tables' recipes name their own stations. Leave it out.")
    if folder and not (fetch and run):
        raise InputError("--from is for ingesting, which --no-ingest and --no-run leave out. Drop one of them.")
    if fetch and run:
        ingest(f"dataset:{manifest}", store, folder=folder)

    result: dict[str, Any] = {"study": study, "out": str(out), "overrides": overrides}
    result |= {"tables": [], "not_run": [], "failed": []}
    for table, planned in plan:
        rows = []
        for experiment in planned:
            own = out / experiment.folder
            try:
                if saved := _results(experiment, own, store, run):
                    rows += table_rows(experiment, own, saved, store)
                else:
                    result["not_run"].append(str(experiment))
            except (WaveforgeError, OSError) as error:
                message, code = explain(error)
                log.error("%s: %s", experiment, message)
                result["failed"].append({"experiment": str(experiment), "error": message, "exit_code": code})
        order = list(dict.fromkeys(row["series"] for row in rows))
        rows.sort(key=lambda row: order.index(row["series"]))
        about = table.model_dump(include={"name", "title", "note"})
        result["tables"].append(about | {"columns": list(table.columns), "rows": rows})
    return plain(result)


def _texts(given: str | Sequence[object]) -> list[str]:
    return [str(each) for each in ([given] if isinstance(given, str | int) else given)]


def _results(experiment: Experiment, folder: Path, store: Store, run: bool) -> dict[str, Any] | None:
    """What was saved of the experiment, after running it if that is needed and allowed."""
    key, hide, recipe = _digest(experiment, store), experiment.table.hide, experiment.recipe
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads((folder / FINISHED).read_bytes())
        if saved["key"] == key and (hide or _checksum(folder) == saved["backtest"]):
            return saved
    if not run:
        return None
    log.info("Running %s.", experiment)
    started, cpu_started = time.perf_counter(), time.process_time()
    if hide and recipe.impute:
        frame, imputer = job_for(recipe).read_inputs(store), {recipe.impute.use: recipe.impute.options}
        saved = {"scores": compare(frame, imputer, (), GAPS, recipe.seed, hide)["scores"]}
    else:
        backtest(recipe, store, folder)
        saved = {"backtest": _checksum(folder)}
    saved |= {"key": key, "seconds": time.perf_counter() - started, "cpu_seconds": time.process_time() - cpu_started}
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / FINISHED, json_bytes(saved))
    return saved


def _checksum(folder: Path) -> str:
    with (folder / "backtest.nc").open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(experiment: Experiment, store: Store) -> str:
    """Of the recipe, the versions of the code, and the stored data that the recipe names."""
    recipe, data, job = experiment.recipe, experiment.recipe.data, job_for(experiment.recipe)
    series = data.inputs if job.needs_hindcast else data.targets + data.inputs
    patterns = ["*"] if job.searches_store() else [*stations_of(series), *data.checked_at]
    with store.reading():
        stations = sorted({station for pattern in patterns for station in match_stations(store, pattern, "data")})
        stored: list[object] = [store.checksums(station, store.info(station).variables) for station in stations]
        if data.hindcast:
            stored.append(
                (store.path / index_file(store.hindcast(data.hindcast, verify=False).name)).read_text("utf-8")
            )
        for station in stations:
            used = filter(recipe.takes_guidance, store.guidance(station))
            stored += [store.guidance_provenance(name, station) for name in used]
    content = [recipe.resolved(), experiment.table.hide, recipe.versions(), __version__, stored]
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()
