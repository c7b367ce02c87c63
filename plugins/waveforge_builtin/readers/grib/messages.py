"""From the messages of a GRIB file to each station's forecasts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import eccodes
import numpy as np

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge.plugin.reading import SPREAD, Document, GuidanceRecords
from waveforge_builtin.readers.common.bad_lines import column_option, listing
from waveforge_builtin.readers.common.sea_points import Position, nearest_sea_points
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN
from waveforge_builtin.readers.grib.parameters import (
    EASTWARD,
    NORTHWARD,
    SCALES,
    Field,
    delay_of,
    identify,
    key_of,
    label_of,
)
from waveforge_builtin.readers.grib.scanning import positions
from waveforge_builtin.readers.grib.sections import single_fields

_MAX_POINTS = 30_000_000
_MISSING = 1e30
DAMAGE = (eccodes.CodesInternalError, ValueError, TypeError, LookupError, ArithmeticError, MemoryError, RuntimeError)


def read_messages(
    path: str, stations: dict[str, Position], chosen: dict[str, str], document: Document
) -> list[GuidanceRecords]:
    """The forecasts at each station's nearest sea point. `chosen` is from --column."""
    for option in chosen.keys() - VARIABLES.keys():
        raise InputError(f"--column {option}: no such variable. {suggest(option, VARIABLES)}")
    try:
        by_grid: dict[str, list[Field]] = defaultdict(list)
        for field in _wanted(path, chosen, document):
            by_grid[key_of(field.message, "md5GridSection", str)].append(field)
        found = [records for fields in by_grid.values() for records in _at_stations(fields, stations, document)]
        for records in found if chosen.get("wdir") == NO_COLUMN else ():
            records.values.pop("wdir", None)
        return found
    except DAMAGE as error:
        raise InputError(f"the GRIB is cut off or damaged ({error}). Get the file again.") from None


def each_message(path: str) -> Iterator[Any]:
    """A handle for each field of the file."""
    with open(path, "rb") as file:  # noqa: PTH123
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            fields = list(single_fields(eccodes.codes_get_message(message))) if key_of(message, "edition") == 2 else []
            if len(fields) > 1:
                eccodes.codes_release(message)
                yield from map(eccodes.codes_new_from_message, fields)
            else:
                yield message


def _wanted(path: str, chosen: dict[str, str], document: Document) -> list[Field]:
    """The best parameter for each variable and time."""
    fields, others = list[Field](), dict[str, None]()
    for message in each_message(path):
        if field := identify(message, chosen):
            fields.append(field)
        else:
            others[label_of(message)] = None
            eccodes.codes_release(message)
    for variable in chosen.keys() - {field.variable.removesuffix(SPREAD) for field in fields}:
        if chosen[variable] != NO_COLUMN:
            names = listing(list({field.label: None for field in fields} | others), 40)
            raise InputError(f'--column {variable}: no forecast of "{chosen[variable]}". Its parameters: {names}.')
    if not fields:
        advice = (
            f"{listing(list(others), 40)}. Probabilities are not read. If one of these is the "
            "total wave height in metres, add --column hs=NAME."
        )
        raise InputError(f"no wave or surface wind field among {advice if others else 'its bytes. Get it again.'}")
    slots = [(field.variable, *times_of(field.message)) for field in fields]
    best = dict(sorted(zip(slots, (field.rank for field in fields)), reverse=True))
    for variable, *times in slots:
        # The wind's components serve only as a pair, and only where the file has no speed.
        paired = all((each, *times) in best for each in (EASTWARD, NORTHWARD)) and ("wspd", *times) not in best
        if variable in (EASTWARD, NORTHWARD) and not paired:
            best[variable, *times] = (-1, False)
    if not (read := [field for slot, field in zip(slots, fields) if field.rank == best[slot]]):
        raise InputError("it has one component of the wind without the other. Join both in one file, as with `cat`.")
    others |= {field.label: None for slot, field in zip(slots, fields) if field.rank[0] != best[slot][0]}
    document.notes.append("read: " + ", ".join(dict.fromkeys(f"{field.variable} = {field.label}" for field in read)))
    labels = {field.label for field in read}
    left_out = [f"other fields of {label}" if label in labels else label for label in others]
    document.notes += [f"left out: {listing(left_out)}"] * bool(left_out)
    if (variables := {field.variable for field in read}) & {"windsea_hs", "swell_hs"} and "hs" not in variables:
        document.notes.append("it has a part of the sea, and no total height; if that is one, add --column hs=NAME")
    document.warnings += [
        f"{field.doubt}. It is read as {field.variable}, as in WMO's table. If that is wrong, add "
        f"{column_option(field.variable, NO_COLUMN)}."
        for field in read
        if field.doubt
    ]
    return read


def _at_stations(fields: list[Field], stations: dict[str, Position], document: Document) -> Iterator[GuidanceRecords]:
    """The fields of one grid. Each gives a row, in which the other variables are missing."""
    first = min(fields, key=lambda field: field.variable != "hs")
    if key_of(first.message, "numberOfDataPoints") > _MAX_POINTS:
        raise InputError(f"its grid is over the limit of {_MAX_POINTS:,} points. Cut out a region.")
    sea = values_of(first.message) > (0 if first.variable == "hs" else -np.inf)
    points = nearest_sea_points(*positions(first.message), sea, stations, document.notes)
    indices = [index for index, _ in points.values()]
    for member in dict.fromkeys(field.member for field in fields):
        own = [field for field in fields if field.member == member]
        issued, valid = np.array([times_of(field.message) for field in own], "M8[s]").T
        table = np.array([values_of(field.message)[indices] for field in own])  # (field, station)
        table *= [[SCALES.get(field.variable.removesuffix(SPREAD), 1)] for field in own]
        names = np.array([field.variable for field in own])
        for column, (station, (_, position)) in zip(table.T, points.items()):
            values = {str(variable): np.where(names == variable, column, np.nan) for variable in dict.fromkeys(names)}
            if EASTWARD in values and NORTHWARD in values:
                _add_wind(values, issued, valid, directions=_points_north(first.message))
            values = {name: each for name, each in values.items() if name not in (EASTWARD, NORTHWARD)}
            yield GuidanceRecords(
                valid, values, issued, station, position, member=member, delay=delay_of(own[0].message)
            )


def _add_wind(values: dict[str, np.ndarray], issued: np.ndarray, valid: np.ndarray, directions: bool) -> None:
    """In the row of each eastward component, put the speed and the direction that it comes from."""
    times = list(zip(issued.tolist(), valid.tolist()))
    northward = {time: value for time, value in zip(times, values[NORTHWARD]) if not np.isnan(value)}
    u, v = values[EASTWARD], np.array([northward.get(time, np.nan) for time in times])
    wind = {"wspd": np.hypot(u, v)} | ({"wdir": np.degrees(np.arctan2(-u, -v)) % 360} if directions else {})
    for name, derived in wind.items():
        values[name] = np.where(np.isnan(derived), values.get(name, np.nan), derived)


def _points_north(message: Any) -> bool:
    """Whether the components of a vector are towards east and north, and not along the axes of a projection."""
    upright = key_of(message, "gridType", str) in ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator")
    return upright or not key_of(message, "uvRelativeToGrid")


def values_of(message: Any) -> np.ndarray:
    eccodes.codes_set(message, "missingValue", _MISSING)
    values = eccodes.codes_get_values(message)
    return np.where(values == _MISSING, np.nan, values)


def times_of(message: Any) -> list[str]:
    """The issue time and the valid time."""
    stamps = ((key_of(message, f"{prefix}Date"), key_of(message, f"{prefix}Time")) for prefix in ("data", "validity"))
    return [
        f"{date // 10000:04}-{date // 100 % 100:02}-{date % 100:02}T{clock // 100:02}:{clock % 100:02}"
        for date, clock in stamps
    ]
