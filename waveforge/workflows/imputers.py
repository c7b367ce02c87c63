"""Comparing imputers on real readings that are hidden from them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.errors import InputError, PluginError
from waveforge.feedback import log, progress
from waveforge.jobs import job_for
from waveforge.ocean.series import station_of, variable_of
from waveforge.pipeline.frame import Frame, channels_of, format_time, to_channels, to_series
from waveforge.pipeline.history import RawHistory
from waveforge.pipeline.impute import ImputedHistory, check_lengths
from waveforge.pipeline.plugin_errors import call, wrap_plugin_errors
from waveforge.pipeline.series import SeriesSpec, expand
from waveforge.plugin import Imputer, Task, installed
from waveforge.plugin.base import format_duration, parse_duration
from waveforge.runner.plan import PathLike, load_recipes, naming_recipe, open_store
from waveforge.store import Store
from waveforge.verification.metrics import score
from waveforge.workflows.hidden_readings import SLACK, hide_at_random, place_gaps, rounds

BLOCKS = (timedelta(hours=12), timedelta(hours=72))
SCATTERED = "scattered"
GAPS = 60
POINTS_PER_BLOCK = 5
METRICS = ("rmse", "mae", "mape", "determination")
FEWEST_SLOTS = 100
MAX_SERIES = 200
MAX_BLOCK = 5000


def compare_imputers(
    names: Sequence[str],
    store: Store | PathLike | None = None,
    *,
    use: Sequence[str] = (),
    blocks: Sequence[str] = (),
    step: str | None = None,
    gaps: int = GAPS,
    seed: int = 0,
    overrides: Sequence[str] = (),
    hide: float | None = None,
) -> dict[str, Any]:
    """Score the imputers by hiding real readings in the second half of a record.

    Parameters
    ----------
    names
        Stations, series such as "41040:hs", patterns, or the path of one recipe.
    store
        A `Store` or its path. By default the recipe's, `WAVEFORGE_STORE` or ./waveforge.zarr.
    use
        Only these imputers.
    blocks
        The lengths of the gaps. By default "12h" and "72h".
    step
        The time grid. By default the recipe's, or "1h".
    gaps
        How many blocks of each length to hide at each station.
    seed
        Seeds where the gaps fall.
    overrides
        Changes to the recipe's keys, each as "key=value".
    hide
        In place of blocks, the share of all readings to hide at random, up to 0.5.

    Returns
    -------
    comparison
        The `scores`, the periods that were `fitted` and `hidden`, and the `step`, `max_gap` and `seed`.
    """
    if hide is not None and not 0 < hide <= 0.5:
        raise InputError(f"--hide: {hide} is not a share above 0 and up to 0.5. For 20%, give 0.2.")
    if hide and blocks:
        raise InputError("--hide scatters single readings, and --block hides runs of them. Give one or the other.")
    lengths, grid = [_length(block, "--block") for block in blocks] or BLOCKS, _length(step or "1h", "--step")
    options: dict[str, dict[str, Any]] = {name: {} for name in use or installed().usable("imputer")}
    for name in options:
        installed().get("imputer", name)
    if any(name.lower().endswith(".toml") for name in names):
        if len(names) > 1:
            raise InputError("a recipe names its own series. Give one recipe, or stations and series, not both.")
        [recipe] = load_recipes(names[0], [*overrides, *([f"data.step={step}"] if step else ())], store)
        if recipe.impute and recipe.impute.use in options:
            options[recipe.impute.use] = recipe.impute.options
        with naming_recipe(recipe):
            if recipe.fleet:
                raise InputError("this recipe is for a fleet. Name one station's series in its place, or use --set.")
            frame = job_for(recipe).read_inputs(open_store(store, recipe))
            _check_count(frame.series)
    elif overrides:
        raise InputError("--set changes a recipe, and none was given. Name one, or leave --set out.")
    else:
        with (store := open_store(store)).reading():
            series = expand(store, [name.lower() if ":" in name else f"{name.lower()}:*" for name in names], "SERIES")
            _check_count(series)
            frame = SeriesSpec.of(store, series, [], "auto", None).frame(store, grid)
    return compare(frame, options, () if hide else lengths, gaps, seed, hide)


def _length(text: str, flag: str) -> timedelta:
    try:
        length = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    if length < timedelta(minutes=1):
        raise InputError(f'{flag}: {text} is below the limit of "1min". Give a longer one.')
    return length


def compare(
    frame: Frame,
    options: dict[str, dict[str, Any]],
    blocks: Sequence[timedelta],
    gaps: int,
    seed: int,
    hide: float | None = None,
) -> dict[str, Any]:
    """Fit each imputer in `options` on the first half of the record, and score it on gaps made in the second.

    A gap takes out a whole station and leaves the others as they are. All imputers are scored on the same readings.
    With `hide`, that share of all the readings goes at once instead, each by itself (Chen et al. 2023, Table 4).
    """
    lengths = {SCATTERED: 1} | {format_duration(each): each // frame.step for each in blocks if each >= 2 * frame.step}
    if short := [format_duration(each) for each in blocks if each < 2 * frame.step]:
        log.info("Blocks of %s are left out: at this step they are single slots.", " and ".join(short))
    if (longest := max(lengths.values())) > MAX_BLOCK:
        raise InputError(f"--block: {longest:,} steps is over the limit of {MAX_BLOCK:,}. Give a shorter one.")
    slots = np.flatnonzero(~np.isnan(frame.values).all(axis=1))
    if len(slots) < FEWEST_SLOTS:
        raise InputError(f"{len(slots)} observed slots are too few to compare on; {FEWEST_SLOTS} is the least.")
    half = int(slots[len(slots) // 2])
    max_gap = (longest + SLACK) * frame.step
    imputers = _fitted(frame, half, options, max_gap, seed)
    rng = np.random.default_rng(seed)
    if hide:
        hidden, scored = hide_at_random(frame.values, half, hide, gaps * POINTS_PER_BLOCK, rng)
        found = _score(frame, [scored], imputers, hidden)
        scores, skipped = [{"gaps": f"{100 * hide:g}% random", **row} for row in found], list[str]()
    else:
        scores, skipped = _score_by_station(frame, half, lengths, gaps, imputers, rng)
    if not scores:
        raise InputError(
            f"no gap could be made and filled after {format_time(frame.times[half])}, where the second half of the "
            "record starts. Try a --step as long as the readings' spacing."
        )
    if skipped:
        log.warning("Too few unbroken readings in the second half of the record to score %s.", ", ".join(skipped))
    return {
        "fitted": {"first": format_time(frame.start), "last": format_time(frame.times[half - 1])},
        "hidden": {"first": format_time(frame.times[half]), "last": format_time(frame.times[-1])},
        "step": format_duration(frame.step),
        "max_gap": format_duration(max_gap),
        "seed": seed,
        "scores": scores,
    }


def _score_by_station(
    frame: Frame, half: int, lengths: dict[str, int], gaps: int, imputers: dict[str, Imputer], rng: np.random.Generator
) -> tuple[list[dict[str, Any]], list[str]]:
    """The scores for each length of gap, and the cases that had none."""
    stations = np.array(list(map(station_of, frame.series)))
    cases = [(pattern, station) for pattern in lengths for station in dict.fromkeys(stations.tolist())]
    scores, skipped = [], []
    for pattern, station in progress(cases, "Comparing"):
        columns, length = stations == station, lengths[pattern]
        count = gaps * (POINTS_PER_BLOCK if pattern == SCATTERED else 1)
        starts = place_gaps(frame.values[:, columns], half, length, count, rng)
        masks = [
            rows[:, None] & columns & ~np.isnan(frame.values) for rows in rounds(starts, length, len(frame.values))
        ]
        found = _score(frame, masks, imputers) if masks else []
        scores += [{"gaps": pattern, **row} for row in found]
        skipped += [] if found else [f"{station} ({pattern})"]
    return scores, skipped


def _check_count(series: Sequence[str]) -> None:
    if len(series) > MAX_SERIES:
        raise InputError(f"{len(series):,} series is over the limit of {MAX_SERIES}. Name a few nearby stations.")


def _fitted(
    frame: Frame, half: int, options: dict[str, dict[str, Any]], max_gap: timedelta, seed: int
) -> dict[str, Imputer]:
    channels = channels_of(frame.series)
    imputers = {}
    for name, given in options.items():
        try:
            with wrap_plugin_errors(plugin := installed().get("imputer", name), "__init__"):
                imputer = plugin(given | {"max_gap": max_gap}, Task(channels, channels, frame.step, seed=seed))
            check_lengths(imputer)
            call(imputer, "fit", to_channels(frame.values[:half], frame.series))
            imputers[name] = imputer
        except PluginError as error:
            _leave_out(error, alone=len(options) == 1)
    return imputers


def _leave_out(error: PluginError, alone: bool) -> None:
    if alone:
        raise error
    log.warning("%s It is left out.", error)


def _score(
    frame: Frame, masks: list[np.ndarray], imputers: dict[str, Imputer], hidden: np.ndarray | bool = False
) -> list[dict[str, Any]]:
    """Hide each (slot, series) mask in turn, along with `hidden`. An imputer that fails is taken out of `imputers`."""
    estimates, known = {}, replace(frame, values=np.where(hidden, np.nan, frame.values))
    for name, imputer in list(imputers.items()):
        try:
            estimates[name] = np.concatenate([_refill(known, mask, imputer) for mask in masks])
        except PluginError as error:
            _leave_out(error, alone=len(imputers) == 1)
            del imputers[name]
    truth = np.concatenate([frame.values[mask] for mask in masks])
    columns = np.concatenate([np.nonzero(mask)[1] for mask in masks])
    rows = []
    for column in np.unique(columns):
        series = frame.series[column]
        filled = {name: (columns == column) & ~np.isnan(values) for name, values in estimates.items()}
        # One that declines a whole series has no score for it, and does not take the others' away.
        filled = {name: where for name, where in filled.items() if where.any()}
        common = np.logical_and.reduce(list(filled.values()))
        for name in filled if common.any() else ():
            pair = estimates[name][common], truth[common]
            errors = {metric: score(metric, *pair, variable_of(series).kind == "angle") for metric in METRICS}
            rows.append({"series": series, "imputer": name, "n": int(common.sum()), **errors})
    return rows


def _refill(frame: Frame, mask: np.ndarray, imputer: Imputer) -> np.ndarray:
    """What a model would be given for the masked readings, once their gaps had closed."""
    filled = ImputedHistory(RawHistory(replace(frame, values=np.where(mask, np.nan, frame.values))), imputer)
    closed = filled.close(mask[:, [frame.series.index(channel.series) for channel in filled.channels]])
    rows = mask.any(axis=1)
    return to_series(closed[rows], frame.series)[mask[rows]]
