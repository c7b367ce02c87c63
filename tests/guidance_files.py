"""Small invented forecasts in the providers' formats."""

import json
import struct
from datetime import datetime, timedelta

import numpy as np

RULE = " +-------+-----------+-----------------+-----------------+\n"


def bulletin(cycle=datetime(2022, 1, 31, 18), hours=(0, 3, 6, 9), point="ABCD1"):
    """The total height is 1 m and a centimetre an hour. The higher system has 9.5 s, and runs towards 270°."""
    head = f"  Location : {point}      (14.50N 153.25W)\n  Model    : invented\n"
    head += f"  Cycle    : {cycle:%Y%m%d} {cycle.hour:2} UTC\n{RULE} | day & |  Hst  n x |    Hs   Tp  dir |\n{RULE}"
    times = {hour: cycle + timedelta(hours=hour) for hour in hours}
    row = " | {0.day:2} {0.hour:2} | {1:4.2f}  2   | * 0.30  4.0  10 |   0.90  9.5 270 |\n"
    return head + "".join(row.format(time, 1 + hour / 100) for hour, time in times.items()) + RULE


def open_meteo(start="2022-02-01T00:00", offset=0, **hourly):
    hourly = hourly or {"wave_height": [1.0, None, 1.2]}
    times = np.datetime64(start, "m") + np.arange(len(next(iter(hourly.values())))) * 60
    units = {name: "m" if "height" in name else "s" for name in hourly}
    place = {"latitude": 14.5, "longitude": -53.25, "utc_offset_seconds": offset}
    return json.dumps(place | {"hourly_units": units, "hourly": {"time": times.astype(str).tolist(), **hourly}})


def grib(values, step=0, parameter=(10, 0, 3)):
    """One GRIB2 message issued on 1 February 2022, in hundredths, on a grid of 0.25° from 51°N 358°E. NaN is land."""

    def section(number, body):
        return struct.pack(">IB", len(body) + 5, number) + body

    values = np.array(values, float)
    (rows, columns), sea = values.shape, ~np.isnan(values)
    south, east, cell = 51_000_000 - (rows - 1) * 250_000, 358_000_000 + (columns - 1) * 250_000, 250_000
    grid = struct.pack(">6IBIIIIB", columns, rows, 0, 0, 51_000_000, 358_000_000, 48, south, east, cell, cell, 0)
    product = struct.pack(">HH5BHBBI", 0, 0, *parameter[1:], 2, 0, 0, 0, 0, 1, step) + b"\1" + bytes(5) + b"\xff" * 6
    body = (
        section(1, struct.pack(">HHBBBH7B", 7, 0, 2, 0, 1, 2022, 2, 1, 0, 0, 0, 0, 1))
        + section(3, struct.pack(">BIBBHB", 0, values.size, 0, 0, 0, 6) + bytes(15) + grid)
        + section(4, product)
        + section(5, struct.pack(">IHfHHBB", sea.sum(), 0, 0, 0, 2, 16, 0))
        + section(6, b"\0" + np.packbits(sea).tobytes())
        + section(7, np.round(values[sea] * 100).astype(">u2").tobytes())
    )
    return b"GRIB" + struct.pack(">HBBQ", 0, parameter[0], 2, len(body) + 20) + body + b"7777"
