"""GRIB as providers vary it. The messages are packed by hand, so that eccodes is not checked against itself."""

import struct

import numpy as np
import pytest
from guidance_files import grib, grib1, grib_field
from hypothesis import given, settings
from hypothesis import strategies as st

from waveforge.plugin.reading import Document
from waveforge_builtin.readers.grib import Grib

pytestmark = pytest.mark.slow

MODES = range(0, 256, 16)
HEIGHTS = 1 + np.arange(12).reshape(4, 3) / 10
AT_THE_CORNER = "--guidance", "g", "--station", "buoy", "--position", "51,-2"
EARTH = 6_371_229


def heights_at(content, north, east):
    """What the reader finds at each of these points, in their shape."""
    stations = {str(index): point for index, point in enumerate(zip(np.ravel(north), np.ravel(east)))}
    found = Grib().read_guidance(Document("waves", content), stations)
    assert np.allclose([records.position for records in found], list(stations.values()), atol=2e-3)
    return np.reshape([records.values["hs"] for records in found], np.shape(north))


def regular(shape):
    return np.meshgrid(51 - np.arange(shape[0]) / 4, np.arange(shape[1]) / 4 - 2, indexing="ij")


def one_step(cli, write, runs, content, *options):
    cli("ingest", write("waves.grib2", content), *AT_THE_CORNER, *options)
    return {name: round(float(values.item()), 3) for name, values in runs().items() if values.ndim == 2}


def member(number, value, parameter=(10, 0, 3), step=0):
    return grib([[value, 9]], step, parameter, template=1, tail=bytes([3, number, 3]))


def derived(code, value):
    return grib([[value, 9]], template=2, tail=bytes([code, 30]))


@settings(max_examples=2)
@given(shape=st.tuples(st.integers(2, 5), st.integers(3, 5)), seed=st.integers(0, 99))
def test_every_scanning_mode_reads_back_on_a_regular_grid(shape, seed):
    """Each mode has a grid section of its own, so one file gives a series for each."""
    values = np.random.default_rng(seed).permutation(np.prod(shape)).reshape(shape) / 4 + 1
    content = b"".join([*(grib(values, mode=m) for m in MODES), *(grib1(values, mode=m) for m in MODES[::2])])
    north, east = regular(shape)
    stations = {f"{a},{b}": (a, b) for a, b in zip(north.flat, east.flat)}
    found = Grib().read_guidance(Document("waves", content), stations)
    np.testing.assert_allclose([each.values["hs"][0] for each in found], np.tile(values.ravel(), 24))


def test_alternating_rows_whose_last_point_is_no_corner():
    grid = struct.pack(
        ">6IBIIIIB", 3, 4, 0, 0, 51 * 10**6, 358 * 10**6, 48, 50_250_000, 358 * 10**6, *[250_000] * 2, 16
    )
    np.testing.assert_allclose(heights_at(grib(HEIGHTS, mode=16, grid=(0, grid)), *regular((4, 3))), HEIGHTS)


def projected(kind, mode):
    """A message on cells of 30 km, and its points from Snyder's formulas for the sphere, true to scale at 60°N."""
    y, x = np.meshgrid(-30e3 * np.arange(4), 30e3 * np.arange(3) + 2e5, indexing="ij")
    true = np.radians(60)
    if kind == "mercator":
        radius = EARTH * np.cos(true)
        north, east = np.arctan(np.sinh((y + 4e6) / radius)), x / radius
    else:
        cone = np.sin(true) if kind == "lambert" else 1
        scale = EARTH * np.cos(true) / cone * np.tan(np.pi / 4 + true / 2) ** cone
        north = 2 * np.arctan((scale / np.hypot(x, 4e6 - y)) ** (1 / cone)) - np.pi / 2
        east = np.arctan2(x, 4e6 - y) / cone
    north, east = np.degrees(north), np.degrees(east) + 10
    row, column = -1 if mode & 64 else 0, -1 if mode & 128 else 0
    first, last = ([round(a[at] * 1e6) for a in (north, east)] for at in ((row, column), (-1 - row, -1 - column)))
    sixty, cell = 60 * 10**6, 30 * 10**6
    grid = struct.pack(">4IBI", 3, 4, *first, 48, sixty)
    if kind == "mercator":
        grid = 10, grid + struct.pack(">2IB3I", *last, mode, 0, cell, cell)
    else:
        grid += struct.pack(">3I2B", 10**7, cell, cell, 0, mode)
        grid = (30, grid + struct.pack(">4I", sixty, sixty, 0, 0)) if kind == "lambert" else (20, grid)
    return grib(HEIGHTS, mode=mode, grid=grid), north, east


@pytest.mark.parametrize("kind", ["mercator", "lambert", "stereographic"])
def test_every_scanning_mode_reads_back_on_a_projected_grid(kind):
    messages, (north, *_), (east, *_) = zip(*(projected(kind, mode) for mode in MODES))
    stations = {f"{a},{b}": (a, b) for a, b in zip(north.flat, east.flat)}
    found = Grib().read_guidance(Document("waves", b"".join(messages)), stations)
    np.testing.assert_allclose([each.values["hs"][0] for each in found], np.tile(HEIGHTS.ravel(), 16))
    np.testing.assert_allclose([each.position for each in found], list(stations.values()) * 16, atol=1e-3)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (grib([[1.5, 9]], more=grib_field([[8, 9]], parameter=(10, 0, 11))), {"hs": 1.5, "tp": 8}),
        (grib([[8, 9]], parameter=(10, 0, 11)) + grib([[7, 9]], parameter=(10, 0, 34)), {"tp": 7}),
        (
            grib1([[1.5, 9]], table=0) + grib1([[8, 9]], 108, table=0) + grib1([[1, 9]], 102),
            {"hs": 1.5, "tp": 8, "windsea_hs": 1},
        ),
        (b"****0000000300****\nYKUZ98 KWBN 010000\r\r\n" * 3 + grib([[1.5, 9]], 0, (10, 0, 5), centre=8), {"hs": 1.5}),
        (grib([[1, 9]], parameter=(10, 0, 5), centre=8) + grib([[1.5, 9]], centre=8), {"hs": 1.5}),
        (derived(7, 0.2) + derived(0, 1.5) + derived(4, 0.3) + member(1, 4), {"hs": 1.5, "hs_spread": 0.3}),
        (
            b"".join(member(n, h) + member(n, d, (10, 0, 14)) for n, (h, d) in enumerate([(1, 350), (2, 30)])),
            {"hs": 1.5, "hs_spread": 0.5, "dm": 10, "dm_spread": 20},
        ),
    ],
    ids=["two fields", "two periods", "an unnamed table", "NDFD", "NDFD with a total", "a mean", "members"],
)
def test_parameters(cli, write, runs, content, expected):
    assert one_step(cli, write, runs, content) == expected


def test_a_field_may_take_the_land_of_the_one_before(cli, write, runs):
    field = grib_field([[8, np.nan, 9]], parameter=(10, 0, 11))
    again = field.replace(b"\0\0\0\7\6\0\xa0", b"\0\0\0\6\6\xfe")
    assert again != field
    cli("ingest", write("a", grib([[1, np.nan, 2]], more=again)), *AT_THE_CORNER[:-1], "51,-1.5")
    assert (runs().hs.item(), runs().tp.item()) == (2, 9)


def test_an_unknown_local_table_is_read_with_a_warning(cli, write, runs):
    content = grib1([[1.5, 9]], table=202, centre=78) + grib1([[8, 9]], 108, table=202, centre=78)
    assert "--column tp=-" in cli("ingest", write("local.grb", content), *AT_THE_CORNER).stderr
    assert runs().tp.item() == 8
    cli("ingest", "local.grb", *AT_THE_CORNER, "--column", "tp=-")
    assert runs().hs.item() == 1.5
    assert "tp" not in runs() or runs().tp.isnull().all()


def test_members_in_many_files_are_averaged_once_each(cli, write, runs):
    for number, height in enumerate([1, 2, 6]):
        for step in (0, 3):
            write(f"ensemble/p{number}.f{step}", member(number, height + step, step=step))
    write("ensemble/again", member(2, 6) + member(2, 9, step=3))
    assert "mean of 3 members" in cli("ingest", "ensemble", *AT_THE_CORNER).stderr
    assert "all the members in one command" in cli("ingest", "ensemble/p0.f0", *AT_THE_CORNER).stderr
    np.testing.assert_allclose(runs().hs, [[3, 6]])
    np.testing.assert_allclose(runs().hs_spread, [[np.std([1, 2, 6])] * 2])


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (grib([[1, 2]], parameter=(10, 2, 0)), "", "no wave or surface wind field"),
        (derived(7, 0.2), "", "among swh"),
        (grib([[1, 2]], mode=8), "", "staggered"),
        (grib([[1, 2]]), "--column tp=pp1d", "Its parameters: swh"),
        (grib([[1, 2]], more=grib_field([[8, 9]]))[:-9], "", "cut off"),
        (grib([[1, 2]]) + grib([[1, 2]], 3)[:-20], "", "cut off"),
        (grib([[1, 2]], more=grib_field([[8, 9]]).replace(b"\x15\5", b"\x80\5")), "", "damaged"),
    ],
    ids=[
        "ice",
        "interquartile range",
        "staggered",
        "no such name",
        "cut in a field",
        "cut in a message",
        "a wrong length",
    ],
)
def test_refusals(refusal, content, options, said):
    assert said in refusal(content, *AT_THE_CORNER, *options.split())
