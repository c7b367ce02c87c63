"""A failed run withdraws the go-ahead on the page that an earlier run left."""

from pathlib import Path

import pytest
from simulated import write_recipe

END, LATE = ("--at", "2020-02-29T23:00"), ("--at", "2020-03-01T09:00")
TABLES = {"model": {"use": "persistence"}, "max_age": "6h", "window": {"limits": {"hs": 15}, "duration": "2h"}}
BANNER = "The latest run failed"


def banners(path):
    return Path(path).read_text(encoding="utf-8").count(BANNER)


@pytest.mark.parametrize("fault", ["stale data", "bad key", "not TOML", "no store"])
def test_the_page_is_marked_once_until_a_run_succeeds(cli, sea, fault):
    cli("run", write_recipe(**TABLES), *END)
    folder = Path("results/site")
    kept = {path: path.read_bytes() for path in folder.iterdir() if path.name != "report.html"}
    added = {"bad key": "\n[data.oops]", "not TOML": "\n[["}.get(fault, "")
    Path("site.toml").write_text(Path("site.toml").read_text() + added)
    more = {"stale data": LATE, "no store": ("--store", "lost.zarr")}.get(fault, END)
    for _ in range(2):
        cli("run", "site.toml", *more, code=3 if fault == "stale data" else 2)
        assert banners(folder / "report.html") == 1
    assert {path: path.read_bytes() for path in kept} == kept
    cli("run", write_recipe(**TABLES), *END)
    assert not banners(folder / "report.html")


def test_a_failed_backtest_or_another_recipe_marks_nothing(cli, sea):
    cli("run", write_recipe(**TABLES), "--out", "out", *END)
    cli("backtest", "site.toml", "--out", "out", "--set", "model.use=none", code=2)
    cli("run", write_recipe("other.toml", **TABLES), "--out", "out", *LATE, code=3)
    assert not banners("out/report.html")


@pytest.mark.slow
def test_a_fleet_marks_only_the_sites_that_failed(cli, sea):
    cli("run", write_recipe(data={"targets": ["*:hs"]}, **TABLES), "--out", "out", *END)
    cli("flag", "west", "--start", "2020-02-28", "--end", "2020-03-01", "--as", "fail")
    cli("run", "site.toml", "--out", "out", *END, code=3)
    pages = ["out/west/report.html", "out/east/report.html", "out/index.html"]
    assert [*map(banners, pages)] == [1, 0, 0]
    cli("run", "site.toml", "--out", "out", "--set", "data.oops=1", code=2)
    assert [*map(banners, pages)] == [1, 1, 1]
