"""The manual's commands run, its links lead somewhere, and its reference pages match the code."""

import gzip
import re
import runpy
import shlex
import threading
import tomllib
from datetime import UTC, datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import guidance_files
import numpy as np
import pandas as pd
import pytest
import simulated
import typer

from waveforge import Recipe, api
from waveforge.cli.app import app
from waveforge.simulation import coast, demo
from waveforge.simulation.sea import Buoy, Sea, as_ndbc_text

ROOT = Path(__file__).resolve().parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
ELSEWHERE = ("demo", "--scheduler", "damped", "pretrain")
"""Commands with these words are only parsed here. Tests of their own run them."""
SEA = Sea("2020-01-01", 600)
LINK = r'\]\((?!http)([^)#\s]*)#?([^)\s]*)(?: "[^"]*")?\)'


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    words = (shlex.split(part, comments=True) for line in lines for part in line.split("&&"))
    return [command[1:] for command in words if command[:1] == ["waveforge"]]


def ndbc_text(station, start, hours):
    sea = Sea(start, hours)
    return as_ndbc_text(sea.times, sea.measured(Buoy(station, 15, 1))).encode()


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A folder with a few simulated days of each year that the manual names."""
    root = tmp_path_factory.mktemp("ndbc")
    for folder in ("historical/stdmet", "realtime2"):
        (root / "data" / folder).mkdir(parents=True)
    recent = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "h") - 100
    for station in ("41040", "41044", "46214"):
        (root / f"data/realtime2/{station}.txt").write_bytes(ndbc_text(station, recent, 100))
        for year in range(2019, 2024):
            text = ndbc_text(station, f"{year}-06-01", 200)
            (root / f"data/historical/stdmet/{station}h{year}.txt.gz").write_bytes(gzip.compress(text))
    listed = (f'<station id="{id}" lat="15" lon="{-53 - n}"/>' for n, id in enumerate(("41040", "41044", "46214")))
    (root / "activestations.xml").write_text(f"<stations>{''.join(listed)}</stations>")
    bulletin = root / "gfs.20250101/00/wave/station/bulls.t00z/gfswave.44097.bull"
    reply = guidance_files.open_meteo(recent + 100, wave_height=[1.5] * 6)
    for path, text in {bulletin: guidance_files.bulletin(datetime(2025, 1, 1)), root / "v1/marine": reply}.items():
        path.parent.mkdir(parents=True)
        path.write_text(text)
    issued, steps = (recent + 94).astype("M8[12h]").astype("M8[s]").item(), range(0, 25, 3)
    for name, content in (guidance_files.ecmwf_run(issued, steps) | guidance_files.gefs_run(issued, steps)).items():
        (root / name[1:]).parent.mkdir(parents=True, exist_ok=True)
        (root / name[1:]).write_bytes(content)
    return root


@pytest.fixture
def ndbc(served, monkeypatch):
    """A server of that folder on loopback."""
    for source in ("ECMWF", "GEFSWAVE"):
        monkeypatch.setenv(f"WAVEFORGE_{source}_HOURS", "24")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=served)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for source in ("NDBC", "GFSWAVE", "GEFSWAVE", "ECMWF", "OPEN_METEO"):
            monkeypatch.setenv(f"WAVEFORGE_{source}_URL", f"http://127.0.0.1:{server.server_port}/")
        yield
        server.shutdown()


def write_files():
    readings = SEA.measured(Buoy("pier", 50, 0))
    table = pd.DataFrame({"time": SEA.times, "hs": readings["hs"]})
    for name in ("buoy.csv", "K13a.csv"):
        table.to_csv(name, index=False)
    table.set_axis(["When", "Height"], axis=1).to_excel("buoy.xlsx", index=False)
    Path("46029h2020.txt.gz").write_bytes(gzip.compress(ndbc_text("46029", "2020-01-01", 50)))
    Path("records").mkdir()
    Path("records/46029h2019.txt").write_bytes(ndbc_text("46029", "2019-01-01", 50))
    table.to_csv("more.zip", index=False, compression={"method": "zip", "archive_name": "more.csv"})


def prepare(page, cli):
    """What each page takes for granted, simulated."""
    write_files()
    if page in ("README.md", "tutorial.md", "sources.md"):
        return
    if page == "ingest.md":
        Path("forecasts.csv").write_text("issue_time,lead_h,hs\n2020-01-01 00:00,3,1.5\n")
        Path("bulletins").mkdir()
        Path("bulletins/a.bull").write_text(guidance_files.bulletin())
        Path("run.grib2").write_bytes(guidance_files.grib([[1.5]]))
        Path("reply.json").write_text(guidance_files.open_meteo("2026-08-20T15:00"))
    if page == "climate.md":
        demo.write_hindcast(Path("era5.nc"), SEA)
        buoy = demo.COASTAL_BUOYS[0]
        Path("buoy.txt").write_text(as_ndbc_text(SEA.times, coast.Coast(SEA).measured(buoy)))
        cli("ingest", "buoy.txt", "--station", "pier", "--position", f"{buoy.latitude},{buoy.longitude}")
        Path("device.csv").write_text("hs\\te (kW),6,8,10\n1,10,20,15\n2,40,80,60\n")
    if page == "nowcast.md":
        demo.write_hindcast(Path("swan_2020.nc"), SEA)
        for buoy in demo.COASTAL_BUOYS[:2]:
            Path("buoy.txt").write_text(as_ndbc_text(SEA.times, coast.Coast(SEA).measured(buoy)))
            cli("ingest", "buoy.txt", "--station", buoy.id, "--position", f"{buoy.latitude},{buoy.longitude}")
        data = {"hindcast": "swan", "targets": ["hs"], "inputs": ["sim-*:hs"]}
        simulated.write_recipe(job="nowcast", data=data, surrogate={"use": "linear"})
        return
    simulated.fill_store("waveforge.zarr", dict(zip(("46069", "46025", "46042"), simulated.readings(2000).values())))
    simulated.fill_store(
        "waveforge.zarr", {"41040": simulated.readings(600)["east"]}, np.datetime64("2015-01-01", "ns")
    )
    tables = {"decompose": {"use": "emd", "window": "60h", "components": 3}} if page == "decomposition.md" else {}
    if page == "tuning.md":
        tables = tomllib.loads(blocks(page, "toml")[0].replace("trials = 40", "trials = 2"))
    simulated.write_recipe(data={"targets": ["46069:hs"], "inputs": ["46069:hs"]}, **tables)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_a_pages_commands_run(page, cli, ndbc):
    prepare(page, cli)
    for words in commands(page):
        if any(word in words for word in ELSEWHERE):
            typer.main.get_command(app).commands[words[0]].make_context(words[0], words[1:])
        else:
            cli(*(path for word in words for path in (sorted(Path().glob(word)) if word.endswith("*.nc") else [word])))
    if page == "tutorial.md":
        check_the_tutorials_python()


def check_the_tutorials_python():
    """Its forecast and backtest of a DataFrame have the numbers that its last two commands have just written."""
    exec(blocks("tutorial.md", "python")[0], made := {})
    made["plt"].close("all")
    written = pd.read_csv("results/41040/result.csv", dtype={"station": str}, parse_dates=["issued", "time"])
    pd.testing.assert_frame_equal(made["result"].to_dataframe(), written, check_dtype=False, rtol=1e-6)
    scores = pd.read_csv("results/41040/backtest/scores.csv")
    pd.testing.assert_frame_equal(made["tested"].scores, scores, check_dtype=False, rtol=1e-6)
    assert "Forecast" in [line.get_label() for line in made["upper"].lines]
    assert Path("41040.png").stat().st_size > 10_000


def test_every_public_name_is_described():
    page = PAGES["python-api.md"].read_text(encoding="utf-8")
    assert [name for name in api.MODULES if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.slow
def test_the_python_examples_run(cli, capsys):
    write_files()
    exec("\n".join(blocks("python-api.md", "python")), {})
    assert "lead_hours" in Path("issued/result.csv").read_text()
    assert "('hs',)" in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "toml") and page not in ("ingest.md", "plugins.md")]
)
def test_a_pages_recipes_are_valid(page):
    """A fragment is tried as part of a recipe. The two pages left out show other kinds of TOML."""
    data = (
        {"targets": ["hs"], "hindcast": "swan", "inputs": ["a:hs"]} if page == "nowcast.md" else {"targets": ["a:hs"]}
    )
    for block in blocks(page, "toml"):
        given = tomllib.loads(block)
        whole = given if "job" in given else {"job": "nowcast" if page == "nowcast.md" else "forecast"} | given
        assert Recipe.parse(whole | {"data": data | given.get("data", {})}).data.targets


def test_the_reference_pages_are_up_to_date():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert PAGES[name].read_text(encoding="utf-8") == text, "run `make docs`"


def test_every_link_leads_somewhere_and_every_page_is_listed():
    broken = []
    for page in (*PAGES.values(), ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*/*.md"), *ROOT.glob("datasets/**/*.md")):
        for file, anchor in re.findall(LINK, page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            text = target.read_text(encoding="utf-8") if anchor and target.is_file() else ""
            anchors = {
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)
            }
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
    readme, index = (PAGES[name].read_text(encoding="utf-8") for name in ("README.md", "index.md"))
    assert "(docs/index.md)" in readme
    assert [name for name in PAGES if name != "index.md" and not re.search(rf"[(/]{name}\)", index)] == []
