"""The pages in a real browser, in frames as wide as a phone and as a desktop."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import simulated
import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.report import page
from waveforge.report.maps import field_maps
from waveforge.report.text.display import seconds

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
HOSTILE = '"><b id=injected>$x^2$</b><script>alert(1)</script>' + "w" * 60
PHONE, DESKTOP, PHONE_HEIGHT = 360, 1200, 640

pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome on PATH")


def measure(pages, folder, clocks):
    """What layout.js finds, by page and width. A page with no time in `clocks` is opened at the real time."""
    keys = [(name, width) for name in pages for width in (PHONE, DESKTOP)]
    now = {name: f"data-now={seconds(time)}" for name, time in clocks.items()}
    frames = [
        f'<iframe width={width} height=700 {now.get(name, "")} srcdoc="{html.escape(pages[name].decode())}"></iframe>'
        for name, width in keys
    ]
    script = Path(__file__).with_name("layout.js").read_text(encoding="utf-8")
    (harness := folder / "frames.html").write_text(
        f"<meta charset=utf-8><script>{script}</script>{''.join(frames)}", "utf-8"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}", harness.as_uri()]
    dumped = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    return dict(zip(keys, json.loads(html.unescape(re.search("<body>(.*)</body>", dumped, re.DOTALL)[1])), strict=True))


def faults(found):
    return {kind: fault for kind, fault in found["faults"].items() if fault}


def crowded_maps():
    """Twelve named sites within a few kilometres of one another, on the points of a hindcast."""
    latitude, longitude = np.random.default_rng(0).normal([[52.5], [3.5]], [[0.4], [0.7]], (2, 12))
    sites = [
        {"name": f"Platform {row}" if row else HOSTILE, "role": "input", "latitude": north, "longitude": east}
        for row, (north, east) in enumerate(zip(latitude, longitude))
    ]
    coordinates = {"time": simulated.START + np.arange(2) * simulated.HOUR, "lead": ("time", [0, 1])}
    field = xr.Dataset({"hs": (("time", "point"), np.ones((2, 12)))}, coordinates)
    return field_maps.field_maps(Grid("points", latitude, longitude), field, sites)


@pytest.mark.slow
def test_nothing_overflows_or_overlaps_and_names_stay_text(cli, sea, job, tmp_path):
    model = {"label": HOSTILE, "features": {HOSTILE: 1}, "members": {HOSTILE: {"loss": {"train": [2, 1]}}}}
    recipe = {"out": HOSTILE, "report": {"title": HOSTILE, "names": {"buoy": HOSTILE}}}
    warnings = [{"code": HOSTILE, "message": HOSTILE}]
    about = {"name": HOSTILE, "notes": [HOSTILE], "stale": HOSTILE, "warnings": warnings}
    site = job([f"{HOSTILE}:hs", "buoy:dp"], range(1, 49), HOSTILE, recipe=recipe, model=model, **about)
    entry = {"name": HOSTILE, "link": HOSTILE, "status": "done"} | page.summarise(site.record, {})
    hostile = {
        "run": site.run_page(maps=crowded_maps()),
        "backtest": site.backtest_page(),
        "index": page.index_page([entry, entry | {"error": HOSTILE, "status": "failed"}]),
    }
    windows = {"Crew transfer": {"limits": {"hs": 2}, "duration": "3h"}}
    windows[HOSTILE[:60]] = {"limits": {"hs": "5 ft", "tp": 12}, "duration": "6h", "alpha": 0.9}
    report = {"title": "Cable repair", "names": {"east": "East Bank"}, "timezone": "Asia/Kolkata", "units": "feet"}
    data = {"targets": ["east:hs", "east:tp", "east:dp"], "inputs": ["east:hs"], "horizon": "48h"}
    simulated.write_recipe(data=data, model={"use": "ar"}, windows=windows, exceedance={"hs": [1, 2, 3]}, report=report)
    cli("run", "site.toml", "--out", "out", "--at", "2020-03-01T04:00")
    client = Path("out/report.html").read_bytes()
    broken = client.replace(b"</style>", b".arrow { display: block !important } h1 { width: 200vw }</style>", 1)

    found = measure(hostile | {"client": client, "broken": broken}, tmp_path, {"client": "2020-03-01T04:00"})
    assert {"overflow", "overlaps"} <= set(faults(found["broken", PHONE])), "the check itself must be able to fail"
    assert {key: faults(each) for key, each in found.items() if key[0] != "broken" and faults(each)} == {}
    for width in (PHONE, DESKTOP):
        assert all(HOSTILE in found[name, width]["text"] for name in hostile)
        assert all(found[name, width]["charts"] >= 10 for name in ("run", "backtest", "client"))
        assert found["run", width]["names"] >= 10
    shown = found["client", PHONE]
    assert "Stale data" in shown["closed"] and shown["firstScreen"] <= PHONE_HEIGHT
    assert not re.search(r"east:|waveforge|site\.toml|\bar\b|\.csv", shown["closed"])


@pytest.mark.slow
def test_the_page_and_the_board_give_calls_while_fresh_and_none_once_expired_or_failed(cli, sea, tmp_path):
    issued = "2020-02-29T23:00"
    close = round(1.1 * float(simulated.readings()["east"]["hs"][-1]), 2)
    limits = {"Transfer": 15, "Survey": close, "Lift": 0.1}
    operations = {name: {"steps": [{"duration": "2h", "limits": {"hs": each}}]} for name, each in limits.items()}
    data = {"targets": ["*:hs"], "horizon": "24h"}
    simulated.write_recipe(data=data, model={"use": "ar"}, operations=operations, max_age="12h")
    with mock.patch.object(page, "index_page", wraps=page.index_page) as index_page:
        cli("run", "site.toml", "--out", "out", "--at", issued)
    [entries] = index_page.call_args.args
    hundred = [entries[row % 3] | {"name": f"Turbine {row}", "operations": ["Survey"]} for row in range(100)]
    hundred[50] |= {"valid_until": seconds(issued) + 60}
    files = {"page": Path("out/east/report.html"), "board": Path("out/index.html")}
    pages = {(name, age): path.read_bytes() for name, path in files.items() for age in ("fresh", "later", "expired")}
    cli("run", "site.toml", "--out", "out", "--set", "data.oops=1", code=2)
    pages |= {(name, "failed"): path.read_bytes() for name, path in files.items()}
    pages["hundred", "later"] = page.index_page(hundred)
    times = {"fresh": issued, "later": "2020-03-01T02:30", "failed": issued}

    found = measure(pages, tmp_path, {key: times[key[1]] for key in pages if key[1] in times})
    assert {key: faults(each) for key, each in found.items() if faults(each)} == {}
    assert found[("page", "fresh"), PHONE]["firstScreen"] <= PHONE_HEIGHT
    said = {
        ("page", "fresh"): "Next go: Sun 1 Mar, 00:00 UTC",
        ("page", "later"): "Go for starts until Sun 1 Mar, 21:00 UTC",
        ("board", "fresh"): r"east\s+OK, data 0.0\sh old\s+Go Sun 00:00",
        ("board", "later"): r"east\s+OK, data 3.5\sh old\s+Go until Sun 21:00",
        ("hundred", "later"): r"Turbine 50\s+data 3.5\sh old\s+Turbine 51",
    }
    for ((name, age), _), shown in found.items():
        banners = ["Expired." in shown["closed"], "The latest run failed" in shown["closed"]]
        assert banners == [age == "expired", age == "failed"]
        if any(banners):
            assert not shown["coloured"] and not shown["signs"]
            assert not re.search(r"Next go|Go (for|until|Sun)", shown["text"])
        else:
            assert re.search(said[name, age], shown["closed"]) and "cannot see an arriving storm" in shown["closed"]
            assert shown["coloured"] and shown["signs"].replace("·", "") == ("?✗" if name == "hundred" else "?✓✗")
