import base64
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from PIL import Image

from waveforge.ocean.grid import Grid
from waveforge.report.maps import coastline, field_maps
from waveforge.report.maps.canvas import LAND, NO_VALUE, SEA, Canvas

GRID = Grid("regular", np.array([50.0, 51]), np.array([1.0, 2, 3]))
SITES = [{"name": "<b id=injected>", "role": "input", "latitude": 51, "longitude": 1}]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def field(leads=3):
    """Highest in the south-west, with land in the north-east."""
    hs = np.tile([[4.0, 2, 2], [0, 2, np.nan]], (leads, 1, 1))
    times = np.datetime64("2020-01-01T00", "ns") + np.arange(leads) * np.timedelta64(1, "h")
    arrays = {"hs": hs, "dm": 0 * hs + 270}
    coordinates = {"time": times, "lead": ("time", np.arange(leads))}
    return xr.Dataset({name: (("time", *GRID.dims), values) for name, values in arrays.items()}, coordinates)


@pytest.mark.parametrize(
    "grid", [GRID, Grid("curvilinear", *GRID.places.T.reshape(2, 2, 3))], ids=lambda grid: grid.kind
)
def test_north_is_up_and_a_gap_is_plain(grid):
    fragment = field_maps.field_maps(grid, field(), SITES)
    image = Image.open(io.BytesIO(base64.b64decode(re.search(r"base64,([^\"]+)", fragment)[1]))).convert("RGB")

    def colour(east, south):
        return "#" + bytes(image.getpixel((int(east * image.width), int(south * image.height)))).hex()

    assert [colour(0.2, 0.7), colour(0.2, 0.3), colour(0.8, 0.3)] == ["#fde725", "#440154", NO_VALUE]
    assert "<b id=injected>" not in fragment


@pytest.mark.parametrize(("coming_from", "travel"), [(270, [14, 0]), (0, [0, 14])])
def test_arrows_point_the_way_the_waves_travel(coming_from, travel):
    tail, tip = re.match(r"M(\S+) (\S+)", Canvas(GRID).arrows(np.full(6, float(coming_from)))).groups()
    np.testing.assert_allclose(np.array(tip.split(","), float) - np.array(tail.split(","), float), travel, atol=0.11)


@pytest.mark.parametrize(
    ("place", "dry"),
    [
        ((48.86, 2.35), True),  # Paris
        ((50.5, 0.0), False),  # the Channel
        ((46.159, -124.514), False),  # off the Columbia River
        ((42.7, -87.0), False),  # Lake Michigan
        ((42.0, 51.0), False),  # the Caspian
        ((67.0, 182.0), True),  # Chukotka, past the date line
        ((-17.8, -182.0), True),  # Viti Levu
        ((0.0, 0.0), False),
    ],
)
@pytest.mark.parametrize("half", [0.2, 5])
def test_the_packaged_land_is_where_land_is(place, dry, half):
    north, east = place
    points, first = coastline.land(east - half, east + half, north - half, north + half)
    rings = np.split(points, np.flatnonzero(first), axis=1)[1:]
    assert sum(Path(ring.T).contains_point((east, north)) for ring in rings) % 2 == dry


def test_only_a_real_sea_gets_the_real_coast():
    assert coastline.FILE.stat().st_size < 700_000
    assert 'class="land"' in field_maps.field_maps(GRID, field(), SITES)
    invented = field_maps.field_maps(GRID, field(), [SITES[0] | {"name": "sim-bay"}])
    assert 'class="land"' not in invented and "land in the hindcast" in invented


def test_no_direction_has_a_colour_near_that_of_land():
    wheel, plain = (
        np.array([to_rgb(each) for each in group])
        for group in (field_maps.Scale.compass().colours, (LAND, NO_VALUE, SEA))
    )
    assert np.linalg.norm(wheel[:, None] - plain, axis=-1).min() > 0.45


@pytest.mark.parametrize("points", [12, 5000])
def test_one_outlier_does_not_stretch_the_colours(points):
    values = np.linspace(1, 3, points)[None]
    assert field_maps.Scale.over(values, "viridis", zero=True).ticks[-1] == "3"
    values[0, 5] = 20
    assert field_maps.Scale.over(values, "viridis", zero=True).ticks[-1] == "≥3"


def test_a_long_horizon_keeps_its_first_and_last_lead():
    leads = re.findall(r'"(\d+) hours ahead"', field_maps.field_maps(GRID, field(100), SITES))
    assert (leads[0], leads[-1]) == ("0", "99")
    assert len(leads) <= field_maps.MOST_LEADS


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome")
def test_the_slider_shows_one_lead_at_a_time(tmp_path):
    probe = """<script>
    const shown = () => [...document.querySelectorAll(".frame")]
      .filter(each => getComputedStyle(each).display != "none").map(each => each.classList[1]);
    const first = shown();
    document.querySelectorAll(".track label")[2].click();
    document.body.textContent = JSON.stringify([first, shown()]);
    </script>"""
    (page := tmp_path / "page.html").write_text(field_maps.field_maps(GRID, field(), SITES) + probe, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert json.loads(re.search(r"\[\[.*\]\]", dom)[0]) == [["lead-0"] * 5, ["lead-2"] * 5]
