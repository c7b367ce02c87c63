"""Whole fields from a GRIB file, for a hindcast. A message at a time is decoded into a file of plain floats."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import eccodes
import numpy as np

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import WAVES, Grid, NoWavesError, unbroken
from waveforge_builtin.readers.common.bad_lines import listing
from waveforge_builtin.readers.grib.messages import DAMAGE, each_message, times_of, values_of
from waveforge_builtin.readers.grib.parameters import SCALES, identify, key_of, label_of
from waveforge_builtin.readers.grib.scanning import positions

MAX_POINTS = 5_000_000


@dataclass(frozen=True, order=True)
class _Decoded:
    """Of several for one variable and time, the first in this order is read: the best parameter, at the least lead."""

    rank: tuple[int, bool]
    lead: np.timedelta64
    time: np.datetime64
    variable: str
    label: str
    grid: str
    offset: int


def decode_fields(path: Path, target: Path) -> tuple[np.ndarray, Grid, dict[str, str], dict[str, np.ndarray]]:
    """Write the fields to `target` as float32. Return the times, the grid, and two things for each variable.

    They are a phrase on how it was read, and the (time,) offsets of its fields in bytes, with −1 where it has none.
    Fields on another grid than the waves' are left out, as ERA5's winds are.
    """
    try:
        fields, grids, others = _decode(path, target)
    except DAMAGE as error:
        raise InputError(f"the GRIB is cut off or damaged ({error}). Get the file again.") from None
    if not (waves := [each for each in fields if each.variable in WAVES]):
        raise NoWavesError(
            f"no field that a hindcast can take among {listing(others, 40) or 'its bytes'}. It needs waves, and takes "
            "no spread, probability or member of an ensemble. For a forecast, give --guidance in place of --hindcast."
        )
    main = min(waves, key=lambda each: each.variable != "hs")
    if any(each.variable == main.variable and each.grid != main.grid for each in waves):
        raise InputError(f"it has {main.label} on several grids, and a hindcast has one. Split it with `grib_copy`.")
    fields = [each for each in fields if each.grid == main.grid]
    times, phrases, offsets = np.unique([each.time for each in fields]), {}, dict[str, np.ndarray]()
    for each in sorted(fields, reverse=True):
        offsets.setdefault(each.variable, np.full(len(times), -1))[np.searchsorted(times, each.time)] = each.offset
        phrases[each.variable] = f"{each.variable} (from {each.label})"
    return times, grids[main.grid], phrases, offsets


def _decode(path: Path, target: Path) -> tuple[list[_Decoded], dict[str, Grid], list[str]]:
    """The fields, their grids by digest, and the names of all the parameters."""
    fields, layouts, labels = [], dict[str, tuple[Grid, np.ndarray]](), dict[str, None]()
    with target.open("wb") as file:
        for message in each_message(str(path)):
            labels[label_of(message)] = None
            # A parameter of an unknown local table could be anything, and a hindcast takes no --column to settle it.
            field = identify(message, {})
            if field and field.variable in VARIABLES and field.member is None and not field.doubt:
                if (digest := key_of(message, "md5GridSection", str)) not in layouts:
                    layouts[digest] = _layout(message)
                issued, valid = np.array(times_of(message), "M8[s]")
                fields.append(
                    _Decoded(field.rank, valid - issued, valid, field.variable, field.label, digest, file.tell())
                )
                values = values_of(message)[layouts[digest][1]] * SCALES.get(field.variable, 1)
                file.write(values.astype(np.float32).tobytes())
            eccodes.codes_release(message)
    return fields, {digest: grid for digest, (grid, _) in layouts.items()}, list(labels)


def _layout(message: Any) -> tuple[Grid, np.ndarray]:
    """The grid, and for each of its points the position of its value in a message."""
    if (count := key_of(message, "numberOfDataPoints")) > MAX_POINTS:
        raise InputError(f"{count:,} points is over the limit of {MAX_POINTS:,}. Cut out a region.")
    north, east = positions(message)
    north, east = north.round(6), unbroken(east).round(6)
    if len(latitudes := np.unique(north)) * len(longitudes := np.unique(east)) == count:
        return Grid("regular", latitudes, longitudes), np.lexsort((east, north))
    shape = key_of(message, "Nj"), key_of(message, "Ni")
    # A projected grid keeps its rows if they are stored one after another, all the same way. A reduced one has none.
    if None not in shape and shape[0] * shape[1] == count and not (key_of(message, "scanningMode") or 0) & 0x30:
        return Grid("curvilinear", north.reshape(shape), east.reshape(shape)), np.arange(count)
    return Grid("points", north, east), np.arange(count)
