"""The mean and the spread of an ensemble's members, which may come in one file or in many."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from waveforge.feedback import log
from waveforge.ocean import angles
from waveforge.ocean.variables import SPREAD, VARIABLES
from waveforge.store import GuidanceBatch, Runs, Store
from waveforge.store.guidance.merge import check_size

Member = tuple[int | str, GuidanceBatch]
"""A member's number or name, and its runs at one station from one file."""

_MEMBER_IN_NAME = re.compile(r"(?<![a-z])(?:member|mem|mbr|ens|pert)[-_ ]?(\d{1,3})(?![\da-z])|[-_.][cp](\d\d)[-_.]")


def member_in(name: str) -> int | None:
    """The number in a file's name such as waves_member03.csv or gefs.p03.nc."""
    match = _MEMBER_IN_NAME.search(name.lower())
    return int(match[1] or match[2]) if match else None


def ensemble_statistics(
    members: Sequence[Member], store: Store, others: Sequence[GuidanceBatch]
) -> list[GuidanceBatch]:
    """A batch for each file and station. At the runs and leads that the file has, it holds the statistics of all files.

    `others` are the batches of the same ingest that are no members, such as the provider's own mean.
    """
    by_station: dict[tuple[str, str], list[Member]] = defaultdict(list)
    for number, batch in members:
        by_station[batch.name, batch.station].append((number, batch))
    found, accompanied = [], {(batch.name, batch.station) for batch in others}
    for (name, station), group in by_station.items():
        statistics, numbers, only_gaps = _statistics(group), {number for number, _ in group}, False
        if len(numbers) > 1:
            log.info("Guidance %s at %s is the mean of %d members, with their spread.", name, station, len(numbers))
        elif (name, station) not in accompanied:
            only_gaps = _has_spread(store, name, station)
            if only_gaps or numbers != {0}:  # a lone run is often numbered 0
                log.warning(
                    "guidance %s at %s is one member of an ensemble, and %s. "
                    "To store the mean and the spread, ingest all the members in one command.",
                    *(name, station, "replaces no stored value" if only_gaps else "replaces any stored one"),
                )
        by_file = defaultdict(list)
        for _, batch in group:
            by_file[batch.provenance["sha256"]].append(batch)
        for own in by_file.values():
            runs = _part(statistics, [batch.runs for batch in own])
            found.append(replace(own[0], runs=runs, only_gaps=only_gaps or own[0].only_gaps))
    return found


def warn_of_rivals(batches: Sequence[GuidanceBatch]) -> None:
    """Say so if two files of one ingest disagree on a whole run, as members that have no numbers would."""
    seen: dict[tuple[object, ...], tuple[str, bytes]] = {}
    warned = set()
    for batch in (batch for batch in batches if not batch.only_gaps and batch.runs.values):
        group, file = (batch.name, batch.station), batch.provenance.get("file", "")
        variable, values = next(iter(batch.runs.values.items()))
        for issued, run in zip(batch.runs.issued, values):
            content = run[given := ~np.isnan(run)].tobytes()
            other, earlier = seen.setdefault(
                (group, variable, issued, batch.runs.lead[given].tobytes()), (file, content)
            )
            if earlier != content and other != file and group not in warned:
                warned.add(group)
                log.warning(
                    "%s and %s give different values for the same run of guidance %s at %s, and the last is kept. If "
                    "they are members of an ensemble, add a column named member, or name them like waves_member01.csv.",
                    *(other, file, *group),
                )


def _has_spread(store: Store, name: str, station: str) -> bool:
    return store.exists() and name in store.guidance(station) and bool(store.guidance_info(name, station).spreads)


def _axes(runs: Sequence[Runs]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    issued, lead = (np.unique(np.concatenate([getattr(each, axis) for each in runs])) for axis in ("issued", "lead"))
    return issued, lead, [name for name in VARIABLES if any(name in each.values for each in runs)]


def _statistics(members: Sequence[Member]) -> Runs:
    """The spread is √(Σ (x − mean)² / n), where n ≥ 2. A member that two files give counts once.

    The mean of directions is that of their unit vectors, and x − mean is then the shortest turn.
    """
    issued, lead, names = _axes([batch.runs for _, batch in members])
    check_size("the ensemble", len(issued), len(lead))
    by_number, available = defaultdict(list), issued.copy()
    for number, batch in members:
        rows = issued.searchsorted(batch.runs.issued)
        available[rows] = np.maximum(available[rows], batch.runs.available)
        by_number[number].append((np.ix_(rows, lead.searchsorted(batch.runs.lead)), batch.runs.values))

    def tables(name: str) -> Iterator[np.ndarray]:
        """(run, lead) for one member at a time, so that memory does not grow with their number."""
        for parts in by_number.values():
            table = np.full((len(issued), len(lead)), np.nan)
            for cells, given in (part for part in parts if name in part[1]):
                table[cells] = np.where(np.isnan(given[name]), table[cells], given[name])
            yield table

    values = {}
    for name in names:
        count = np.asarray(sum(~np.isnan(table) for table in tables(name)))
        if angle := VARIABLES[name].kind == "angle":
            total = np.asarray(sum(np.nan_to_num(angles.to_vector(table)) for table in tables(name)))
            mean = angles.from_vector(*total).round(4) % 360
        else:
            mean = sum(map(np.nan_to_num, tables(name))) / np.maximum(count, 1)
        departures = (angles.difference(table, mean) if angle else table - mean for table in tables(name))
        variance = sum(np.nan_to_num(each) ** 2 for each in departures) / np.maximum(count, 1)
        values[name] = np.where(count > 0, mean, np.nan)
        values[name + SPREAD] = np.where(count > 1, np.sqrt(variance), np.nan)
    return Runs(issued, available, lead, values)


def _part(whole: Runs, runs: Sequence[Runs]) -> Runs:
    issued, lead, names = _axes(runs)
    rows = whole.issued.searchsorted(issued)
    cells = np.ix_(rows, whole.lead.searchsorted(lead))
    values = {array: whole.values[array][cells] for name in names for array in (name, name + SPREAD)}
    return Runs(issued, whole.available[rows], lead, values)
