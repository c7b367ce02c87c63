"""The demo, run from a wheel in an empty folder. `make wheel` does the same with every dependency installed afresh."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_the_wheel_holds_all_that_the_demo_and_the_datasets_need(tmp_path):
    site, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT], check=True)
    [wheel] = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, wheel], check=True)
    assert (site / "waveforge" / "py.typed").exists()
    assert len(list(site.glob("waveforge/datasets/*/dataset.toml"))) == 4

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(command, cwd=empty, env=environment, capture_output=True, text=True, check=True)

    homes = run(sys.executable, "-c", "import waveforge as a, waveforge_builtin as b; print(a.__file__, b.__file__)")
    assert homes.stdout.count(str(site)) == 2
    demo = run(site / "bin" / "waveforge", "demo")
    assert "warning" not in demo.stderr
    assert all(words in demo.stdout for words in ("is simulated", "waveforge ingest ndbc:41040"))
    runs = [path.parent for path in empty.glob("waveforge-demo/*/run/run.json")]
    assert {json.loads((run / "run.json").read_text())["job"] for run in runs} == {"forecast", "reconstruct", "nowcast"}
    assert all("simulated" in (run / "report.html").read_text() for run in runs)
