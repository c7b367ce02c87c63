"""The pages in a real browser, in frames as wide as a phone and as a desktop."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import simulated
import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.report import maps, page

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
HOSTILE = '"><b id=injected>$x^2$</b><script>alert(1)</script>' + "w" * 60
PHONE, DESKTOP, PHONE_HEIGHT = 360, 1200, 640

pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome on PATH")


def measure(pages, folder, widths=(PHONE, DESKTOP)):
    """What layout.js finds, by page and width."""
    keys = [(name, width) for name in pages for width in widths]
    frames = [
        f'<iframe width={width} height=700 srcdoc="{html.escape(pages[name].decode())}"></iframe>'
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
    return maps.field_maps(Grid("points", latitude, longitude), field, sites)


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

    found = measure(hostile | {"client": client, "broken": broken}, tmp_path)
    assert {"overflow", "overlaps"} <= set(faults(found["broken", PHONE])), "the check itself must be able to fail"
    assert {key: faults(each) for key, each in found.items() if key[0] != "broken" and faults(each)} == {}
    for width in (PHONE, DESKTOP):
        assert all(HOSTILE in found[name, width]["text"] for name in hostile)
        assert all(found[name, width]["charts"] >= 10 for name in ("run", "backtest", "client"))
        assert found["run", width]["names"] >= 10
    shown = found["client", PHONE]
    assert "Stale data" in shown["closed"] and shown["firstScreen"] <= PHONE_HEIGHT
    assert not re.search(r"east:|waveforge|site\.toml|\bar\b|\.csv", shown["closed"])
