"""The metrics, and the manual's rules and units as Prometheus and systemd judge them."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import simulated
from prometheus_client.parser import text_string_to_metric_families

import waveforge

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "monitoring.md"
PUBLISHER = {"use": "prometheus", "path": "metrics/waves.prom"}
ODD = 'a "b" \\ ø'


def block(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)


def program(name, package):
    if not (path := shutil.which(name)):
        pytest.skip(f"{name} is not on PATH; it comes with {package}")

    def run(*arguments, text=None):
        done = subprocess.run([path, *arguments], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def metrics(site, cli, clock):
    """Of a guided site with a silent buoy, and of one that succeeded eight hours ago and is now refused as too old."""
    simulated.add_guidance(waveforge.Store("waveforge.zarr"), simulated.runs(simulated.readings(600)["east"]))
    guided = site(PUBLISHER, model={"use": "ridge"}, data={"guidance": ["model"]})
    strict = site(PUBLISHER, path=f"{ODD}.toml", max_age="4h", data={"targets": ["west:hs"]})
    cli("run", guided, strict)
    clock.advance(8)
    cli("run", guided, strict, code=3)
    assert [path.name for path in Path("metrics").iterdir()] == ["waves.prom"]
    return Path("metrics/waves.prom").read_text("utf-8")


@pytest.mark.slow
def test_the_metrics_are_those_of_the_run(metrics, clock):
    found = {"site": {}, ODD: {}}
    for sample in (each for family in text_string_to_metric_families(metrics) for each in family.samples):
        own, _ = found[sample.labels.pop("site")], sample.labels.pop("station")
        own[" ".join([sample.name.removeprefix("waveforge_"), *sample.labels.values()])] = sample.value
    now, hour = clock.now.timestamp(), 3600
    expected = {
        "site": {
            "last_success_timestamp_seconds": now,
            "exit_code": 0,
            "state degraded": 1,
            "state ok": 0,
            "warning buoy_silent": 1,
            "reading_age_seconds": 5 * hour + 1200,
            "guidance_age_seconds model": 4 * hour + 1200,
        },
        ODD: {
            "last_attempt_timestamp_seconds": now,
            "last_success_timestamp_seconds": now - 8 * hour,
            "exit_code": 3,
            "state stale": 1,
        },
    }
    assert {name: {key: found[name][key] for key in own} for name, own in expected.items()} == expected
    assert found["site"]["run_duration_seconds"] > 0
    assert set(re.findall(r"waveforge_[a-z_]+", block("yaml")[0])) <= set(re.findall(r"waveforge_[a-z_]+", metrics))


@pytest.mark.slow
def test_promtool_accepts_the_metrics(metrics):
    assert program("promtool", "Prometheus")("check", "metrics", text=metrics) == ""


def test_promtool_accepts_the_rules_and_they_fire_when_cron_stops(cli):
    promtool = program("promtool", "Prometheus")
    Path("rules.yml").write_text(block("yaml")[0])
    assert "SUCCESS" in promtool("check", "rules", "rules.yml")

    def firing(time, *names):
        samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in names]
        return {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": time, "exp_samples": samples}

    # It runs for five hours, is then still scraped for five, and at last its file is gone.
    series = {"series": 'waveforge_last_attempt_timestamp_seconds{site="a"}', "values": "0+60x300 18000+0x300"}
    checks = [firing("7h"), firing("9h", "WaveforgeNotRunning"), firing("12h", "WaveforgeMetricsMissing")]
    tests = [{"interval": "1m", "input_series": [series], "promql_expr_test": checks}]
    Path("test.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": tests}))
    assert "SUCCESS" in promtool("test", "rules", "test.yml")


def test_systemd_accepts_the_units(cli):
    analyze = program("systemd-analyze", "systemd")
    for name, text in zip(("waves.service", "waves.timer"), block("ini"), strict=True):
        Path(name).write_text(text.replace("/srv/waves/.venv/bin/waveforge", shutil.which("true")))
    assert "waves." not in analyze("verify", "--man=no", "./waves.service", "./waves.timer")
