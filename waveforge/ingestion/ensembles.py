"""The mean of an ensemble's members, which may come in one file or in many."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from waveforge.feedback import log
from waveforge.ocean.variables import VARIABLES
from waveforge.store import GuidanceBatch, Runs
from waveforge.store.guidance_merge import check_size

Member = tuple[int, GuidanceBatch]
"""A member's number, and its runs at one station from one file."""


def ensemble_means(members: Sequence[Member]) -> list[GuidanceBatch]:
    """A batch for each file and station. At the runs and leads that the file has, it holds the mean over all files."""
    by_station: dict[tuple[str, str], list[Member]] = defaultdict(list)
    for number, batch in members:
        by_station[batch.name, batch.station].append((number, batch))
    found = []
    for (name, station), group in by_station.items():
        mean = _mean(group)
        by_file = defaultdict(list)
        for _, batch in group:
            by_file[batch.provenance["sha256"]].append(batch)
        found += [replace(own[0], runs=_part(mean, [batch.runs for batch in own])) for own in by_file.values()]
        if (count := len({number for number, _ in group})) > 1:
            log.info("Guidance %s at %s is the mean of %d members.", name, station, count)
        else:
            log.warning(
                "guidance %s at %s is one member of an ensemble, and replaces any mean that is stored for its runs. "
                "To store the mean, ingest all the members in one command.",
                *(name, station),
            )
    return found


def _axes(runs: Sequence[Runs]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    issued, lead = (np.unique(np.concatenate([getattr(each, axis) for each in runs])) for axis in ("issued", "lead"))
    return issued, lead, [name for name in VARIABLES if any(name in each.values for each in runs)]


def _mean(members: Sequence[Member]) -> Runs:
    """Directions are averaged as unit vectors. A member that two files give counts once."""
    issued, lead, names = _axes([batch.runs for _, batch in members])
    check_size("the ensemble", len(issued), len(lead))
    by_number, available = defaultdict(list), issued.copy()
    for number, batch in members:
        rows = issued.searchsorted(batch.runs.issued)
        available[rows] = np.maximum(available[rows], batch.runs.available)
        by_number[number].append((np.ix_(rows, lead.searchsorted(batch.runs.lead)), batch.runs.values))
    values, shape = {}, (len(issued), len(lead))
    for name in names:
        angle = VARIABLES[name].kind == "angle"
        total, count = np.zeros(shape, complex if angle else float), np.zeros(shape)
        for parts in by_number.values():
            table = np.full(shape, np.nan)
            for cells, given in (part for part in parts if name in part[1]):
                table[cells] = np.where(np.isnan(given[name]), table[cells], given[name])
            total += np.nan_to_num(np.exp(1j * np.radians(table)) if angle else table)
            count += ~np.isnan(table)
        mean = np.angle(total, deg=True).round(4) % 360 if angle else total / np.maximum(count, 1)
        values[name] = np.where(count > 0, mean, np.nan)
    return Runs(issued, available, lead, values)


def _part(mean: Runs, runs: Sequence[Runs]) -> Runs:
    issued, lead, names = _axes(runs)
    rows = mean.issued.searchsorted(issued)
    cells = np.ix_(rows, mean.lead.searchsorted(lead))
    return Runs(issued, mean.available[rows], lead, {name: mean.values[name][cells] for name in names})
