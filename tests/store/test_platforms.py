"""What differs between systems and locales."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

from waveforge.files import write_whole

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.mark.parametrize("supported", [True, False])
def test_macos_is_asked_to_flush_the_drives_own_cache(store, put, monkeypatch, tmp_path, supported):
    """Simulated: only the calls are seen here."""
    asked, plain = [], []

    def control(descriptor, command):
        asked.append(command)
        if not supported:
            raise OSError(45, "Operation not supported")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", plain.append)
    put([0])
    in_a_commit = len(asked)
    write_whole(tmp_path / "result.csv", b"")
    assert (set(asked), in_a_commit > 10, len(asked) - in_a_commit) == ({51}, True, 1)
    assert len(plain) == (0 if supported else len(asked))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes the encoding of paths from the locale")
def test_a_name_beyond_ascii_under_an_ascii_locale(cli, store, put):
    def python(script, *words):
        command = [sys.executable, "-c", script, *words]
        return subprocess.run(command, env=os.environ | ASCII, capture_output=True, encoding="utf-8")

    put([0], id="île")
    renamed = python("from waveforge.cli.app import main; main()", "rename", "Île", "Måløy")
    assert (renamed.returncode, renamed.stderr, store.stations()) == (0, "", ["måløy"])
    assert Path("waveforge.zarr/stations/måløy/hs").is_dir()
    in_python = python("import waveforge; waveforge.Store('waveforge.zarr').info('m\\xe5l\\xf8y')")
    assert "InputError" in in_python.stderr and "PYTHONUTF8=1" in in_python.stderr
