"""What a crontab sees: silence, one line, exit codes, JSON and the log."""

import json
import os
import pty
import re
import signal
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import simulated

from waveforge.runner.publish import lock_output_dir
from waveforge.store import Store


def test_success_is_silent(site, cli, monkeypatch):
    Path("buoy.csv").write_text("time,hs\n2020-01-01T00:00Z,1.5\n")
    assert cli("ingest", "buoy.csv", "--quiet").output == ""
    assert cli("run", "site.toml", "--quiet").output == ""
    assert set(site.files()) == {"result.csv", "result.nc", "report.html", "run.json"}
    monkeypatch.setenv("WAVEFORGE_QUIET", "1")
    assert cli("ingest", "buoy.csv").output == cli("run", "site.toml").output == ""
    monkeypatch.setenv("WAVEFORGE_QUIET", "0")
    assert "Issued" in cli("run", "site.toml").stdout


def test_old_data_warns_with_its_age_and_too_old_data_leaves_the_outputs(site, cli):
    result = cli("run", "site.toml", "--quiet", *site.at(-10))
    assert re.fullmatch(r"warning: the newest east:hs reading, at \S+, is 10.0 hours old.\n", result.output)
    before = site.files()
    assert json.loads(before["run.json"])["issued"] == site.at(0)[1] + "Z"
    assert b"10.0 hours old" in before["report.html"]
    refused = site.run(*site.at(-10), "--set", "max_age=9h", code=3)
    assert refused["exit_code"] == 3
    assert refused["stderr"] == f"error: {refused['error']}\n"
    assert refused["error"].startswith("site.toml: ") and "max_age (9h)" in refused["error"]
    assert site.only_marked(before)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--at", "yesterday"], "--at"),
        (["--at", "1999-01-01"], "no reading up to"),
        (["--out", "site.toml/results"], "a file is in the way"),
        (["--out", "waveforge.zarr/results"], "inside the store"),
        (["--store", "nowhere"], "no store here"),
        (["--log", "."], "cannot open the log"),
    ],
)
def test_bad_usage_is_one_line_and_leaves_nothing(site, options, words):
    refused = site.run(*options, code=2)
    assert words in refused["error"] and refused["stderr"].count("\n") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["site.toml", "waveforge.zarr"]


def test_paths_are_relative_to_the_recipe_and_a_backtest_has_its_own_folder(site, cli, monkeypatch):
    simulated.write_recipe(model={"use": "persistence"}, store="waveforge.zarr", out="www")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    cli("run", "../site.toml")
    issued = site.files("../www")
    cli("backtest", "../site.toml")
    assert issued.items() < site.files("../www").items()
    assert Path("../www/backtest/scores.csv").exists() and not list(Path().iterdir())


def test_a_window_table_does_not_outlive_its_recipe_key(site):
    site.run("--set", "window.limits.hs=2", "--set", "window.duration=2h")
    assert "windows.csv" in site.files()
    site.run()
    assert "windows.csv" not in site.files()


def test_overlapping_runs_wait_or_exit_4(site, monkeypatch):
    other = lock_output_dir(Store("waveforge.zarr"), site.out)
    other.__enter__()
    monkeypatch.setenv("WAVEFORGE_LOCK_TIMEOUT", "0.1")
    assert "locked by another run" in site.run(code=4)["error"]
    monkeypatch.setenv("WAVEFORGE_LOCK_TIMEOUT", "120")
    threading.Timer(0.5, other.__exit__, [None] * 3).start()
    assert site.run()["forecast"]


def test_the_log_has_times_successes_and_tracebacks(site, fickle):
    site.run("--log", "logs/site.log")
    fickle("fit raises")
    failed = site.run("--log", "logs/site.log", "--set", "seed=1", code=1)
    assert failed["stderr"].count("\n") == 1 and "out of sorts" in failed["stderr"]
    lines = Path("logs/site.log").read_text().splitlines()
    assert re.match(r"\d{4}-\S+Z DEBUG run of site.toml written to results/site, issued", lines[0])
    assert lines[1].endswith(f"ERROR {failed['error']}") and "Traceback (most recent call last):" in lines


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_log_costs_one_warning(site):
    assert re.fullmatch(r"warning: /dev/full: cannot write to the log .*\n", site.run("--log", "/dev/full")["stderr"])


@pytest.mark.slow
def test_only_messages_meant_for_the_user_get_out(site, fickle, spawn, monkeypatch):
    fickle("fit chatters")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    stdout, stderr = spawn("waveforge", "backtest", "site.toml", "--log", "log").communicate()
    assert stderr == "warning: meant for the user\n"
    assert "RMSE" in stdout and "\x1b" not in stdout
    assert "a Python warning" in Path("log").read_text() and "a library's log" in Path("log").read_text()
    assert site.run()["stderr"] == "a print\nwarning: meant for the user\n"


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_its_cursor_back(site, spawn, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    process = spawn("waveforge", "run", "site.toml", "--set", "data.targets=*:hs", stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):  # Linux ends a terminal with EIO
        while more := stream.read(4096):
            shown += more
    assert process.wait() == 0
    assert shown.rindex(b"Jobs") < shown.rindex(b"\x1b[?25h") < shown.index(b"3 of 3 jobs done")


@pytest.mark.slow
@pytest.mark.parametrize(("sent", "code", "jobs"), [(signal.SIGTERM, 143, 1), (signal.SIGINT, 130, 2)])
def test_a_signal_ends_the_run_and_its_workers_tidily(site, fickle, spawn, wait_for, sent, code, jobs):
    fickle("fit hangs")
    options = "--set", "data.targets=*:hs", "--jobs", jobs, "--json"
    # A shell starts background jobs with Ctrl-C ignored, and that would be inherited.
    process = spawn("waveforge", "run", "site.toml", *options, preexec_fn=lambda: signal.signal(sent, signal.SIG_DFL))
    marker = wait_for(lambda: next(Path().glob("hanging-*"), None))
    process.send_signal(sent)
    stdout, stderr = process.communicate()
    assert process.returncode == json.loads(stdout)["exit_code"] == code
    assert stderr.startswith("error: ") and stderr.count("\n") == 1
    assert not Path("results").exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.name.partition("-")[2]), 0)
