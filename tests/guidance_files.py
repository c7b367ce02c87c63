"""Small invented forecasts in the providers' formats."""

import json
import struct
from datetime import datetime, timedelta

import numpy as np

RULE = " +-------+-----------+-----------------+-----------------+\n"


def bulletin(cycle=datetime(2022, 1, 31, 18), hours=(0, 3, 6, 9), point="ABCD1", place="14.50N 153.25W"):
    """The total height is 1 m and a centimetre an hour. The higher system has 9.5 s, and runs towards 270°."""
    head = f"  Location : {point}      ({place})\n  Model    : invented\n"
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


def ww3_spectra(heights, names=("north", "south"), start=datetime(2022, 2, 1)):
    """WAVEWATCH III's text for heights over (hour, point). The waves have 10 s, and go towards 75° and 105° alike."""
    frequency, direction = [0.05, 0.1, 0.15], np.radians((105 - np.arange(12) * 30) % 360)

    def block(values):
        cells = [f"{value:11.3E}" for value in values]
        return "".join("".join(cells[at : at + 7]) + "\n" for at in range(0, len(cells), 7))

    text = (
        f"'WAVEWATCH III SPECTRA'      3    12 {len(heights[0]):5} 'invented'\n" + block(frequency) + block(direction)
    )
    for hour, row in enumerate(heights):
        text += f"{start + timedelta(hours=hour):%Y%m%d %H%M%S}\n"
        for index, (name, height) in enumerate(zip(names, row)):
            density = np.zeros((12, 3))
            density[:2, 1] = (height / 4) ** 2 / 0.05 / np.radians(60)
            text += f"'{name:10}'{51 - index:7.2f}{-158.25:7.2f}     472.7   6.50 200.0   0.05 139.8\n"
            text += block(density.flat)
    return text


def _section(number, body):
    return struct.pack(">IB", len(body) + 5, number) + body


def scanned(values, mode):
    """From (north to south, west to east) to the order of a scanning mode, by WMO's flag table 3.4."""
    values = np.array(values, float)[:: -1 if mode & 64 else 1, :: -1 if mode & 128 else 1]
    lines = values.T if mode & 32 else values
    return np.concatenate([line[::-1] if mode & 16 and at % 2 else line for at, line in enumerate(lines)])


def _corners(shape, mode, unit):
    """The first and the last point of a grid of 0.25° whose north-west corner is at 51°N 358°E."""
    north = [51, 51 - (shape[0] - 1) / 4][:: -1 if mode & 64 else 1]
    east = [358, 358 + (shape[1] - 1) / 4][:: -1 if mode & 128 else 1]
    return [[round(degrees * unit) for degrees in point] for point in zip(north, east)]


def grib_field(values, step=0, parameter=(10, 0, 3), mode=0, template=0, tail=b""):
    """Sections 4 to 7, in hundredths. `tail` is what the product template has beyond template 0."""
    values = scanned(values, mode)
    sea = ~np.isnan(values)
    product = struct.pack(">HH5BHBBI", 0, template, *parameter[1:], 2, 0, 0, 0, 0, 1, step) + b"\1" + bytes(5)
    return (
        _section(4, product + b"\xff" * 6 + tail)
        + _section(5, struct.pack(">IHfHHBB", sea.sum(), 0, 0, 0, 2, 16, 0))
        + _section(6, b"\0" + np.packbits(sea).tobytes())
        + _section(7, np.round(values[sea] * 100).astype(">u2").tobytes())
    )


def grib(values, step=0, parameter=(10, 0, 3), mode=0, centre=7, more=b"", grid=None, issued=None, **product):
    """One GRIB2 message, by default issued on 1 February 2022. NaN is land.

    `more` is further fields, and `grid` another template's number and its bytes from the count of columns on.
    """
    rows, columns = np.shape(values)
    first, last = _corners((rows, columns), mode, 10**6)
    number, grid = grid or (0, struct.pack(">6IBIIIIB", columns, rows, 0, 0, *first, 48, *last, 250_000, 250_000, mode))
    body = (
        _section(
            1, struct.pack(">HHBBBH7B", centre, 0, 2, 0, 1, *(issued or datetime(2022, 2, 1)).timetuple()[:6], 0, 1)
        )
        + _section(3, struct.pack(">BIBBHB", 0, rows * columns, 0, 0, number, 6) + bytes(15) + grid)
        + grib_field(values, step, parameter, mode, **product)
        + more
    )
    return b"GRIB" + struct.pack(">HBBQ", 0, parameter[0], 2, len(body) + 20) + body + b"7777"


def grib1(values, parameter=100, table=2, centre=7, mode=0):
    """One GRIB1 message on the grid of `grib`, with no land."""

    def three(*numbers):
        return b"".join(number.to_bytes(3) for number in numbers)

    def section(body):
        return three(len(body) + 3) + body

    rows, columns = np.shape(values)
    first, last = _corners((rows, columns), mode, 1000)
    product = bytes([table, centre, 0, 255, 128, parameter, 1, 0, 0, 22, 2, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 21, 0, 0, 2])
    grid = struct.pack(">3B2H", 0, 255, 0, columns, rows) + three(*first) + b"\x80" + three(*last)
    packed = bytes([8, 0, 0, 0, 0, 0, 0, 16]) + np.round(scanned(values, mode) * 100).astype(">u2").tobytes() + b"\0"
    body = section(product) + section(grid + struct.pack(">2HB4x", 250, 250, mode)) + section(packed)
    return b"GRIB" + three(len(body) + 12) + b"\1" + body + b"7777"


def repacked(message, **keys):
    """As eccodes writes the message with these keys, such as another packing."""
    import eccodes

    handle = eccodes.codes_new_from_message(message)
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def _sea(value, step, parameter, issued, land=True, **product):
    """An 8 × 8 grid whose value grows by 1% a column. For waves, the north-west corner is land."""
    values = value * (1 + np.arange(8) / 100) * np.ones((8, 1))
    values[0, 0] = np.nan if land else values[0, 0]
    return grib(values, step, parameter, issued=issued, **product)


def ecmwf_run(issued, steps, height=lambda step: 1.0):
    """By path, the files of ECMWF's open data with their indexes, in CCSDS packing. The wind is 5 m/s from the west."""
    files = {}
    for step in steps:
        streams = {
            "wave": {"mwp": (7, (10, 0, 15)), "swh": (height(step), (10, 0, 3)), "mwd": (270, (10, 0, 14))},
            "oper": {"10u": (5, (0, 2, 2)), "2t": (280, (0, 0, 0)), "10v": (0.01, (0, 2, 3))},
        }
        streams["wave"]["pp1d"] = 9, (10, 0, 34)
        for stream, fields in streams.items():
            content, index = b"", ""
            for name, (value, parameter) in fields.items():
                level = {"typeOfLevel": "heightAboveGround", "level": 10} if name.startswith("10") else {}
                plain = _sea(value, step, parameter, issued, land=stream == "wave", centre=98)
                message = repacked(plain, packingType="grid_ccsds", **level)
                line = {"domain": "g", "date": f"{issued:%Y%m%d}", "time": f"{issued:%H}00", "stream": stream}
                line |= {"step": str(step), "levtype": "sfc", "param": name}
                index += json.dumps(line | {"_offset": len(content), "_length": len(message)}) + "\n"
                content += message
            stem = f"/{issued:%Y%m%d}/{issued:%H}z/ifs/0p25/{stream}/{issued:%Y%m%d%H}0000-{step}h-{stream}-fc"
            files |= {f"{stem}.grib2": content, f"{stem}.index": index.encode()}
    return files


def gefs_run(issued, steps, height=lambda step: 1.0):
    """By path, GEFS-Wave's mean and spread with their inventories, in JPEG 2000 packing. The spread is a tenth."""
    files = {}
    for step in steps:
        fields = {"HTSGW": (height(step), (10, 0, 3)), "DIRPW": (180, (10, 0, 10)), "PERPW": (9, (10, 0, 11))}
        fields["WIND"] = 5, (0, 2, 1)
        for statistic, code, share, words in (("mean", 0, 1, "ens mean"), ("spread", 4, 0.1, "ens spread")):
            content, index, when = b"", "", f"{step} hour fcst" if step else "anl"
            for number, (name, (value, parameter)) in enumerate(fields.items(), 1):
                index += f"{number}:{len(content)}:d={issued:%Y%m%d%H}:{name}:surface:{when}:{words}\n"
                plain = _sea(value * share, step, parameter, issued, template=2, tail=bytes([code, 31]))
                content += repacked(plain, packingType="grid_jpeg")
            folder = f"/gefs.{issued:%Y%m%d}/{issued:%H}/wave/gridded"
            path = f"{folder}/gefs.wave.t{issued:%H}z.{statistic}.global.0p25.f{step:03}.grib2"
            files |= {path: content, f"{path}.idx": index.encode()}
    return files
