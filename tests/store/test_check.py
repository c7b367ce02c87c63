import json
import shutil

import pytest
import xarray as xr

from waveforge.store import DamageError
from waveforge.store.quality import flag


@pytest.fixture
def files(store, batch):
    """Two files of one station, already in the store beside another station."""
    provider = {"hs": [2] * 20 + [4] + [2] * 11}
    files = {
        "early.csv": batch(range(32), flags=provider, position=(1, 2), file="early.csv"),
        "late.csv": batch(range(32, 40), file="late.csv"),
    }
    store.merge([*files.values(), batch([0], id="other")], flag)
    return files


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_a_sound_store_passes_in_silence_if_asked(cli, files):
    assert "2 stations" in cli("check").stdout
    assert cli("check", "--quiet").output == ""
    assert json.loads(cli("check", "--json").stdout)["ok"] is True


def test_damage_names_the_station_the_file_and_the_remedy(cli, store, files):
    flip(store.path / "stations/buoy/hs/c/1")
    result = cli("check", code=1)
    assert "stations/buoy/hs/c/1 fails its checksum" in result.stdout
    (line,) = cli("check", "--quiet", code=1).output.splitlines()
    assert "station buoy" in line
    assert "--repair" in line
    assert "other" not in line
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store.path, group="stations/buoy").load()
    listing = cli("stations", code=1)
    assert "other" in listing.stdout
    assert "buoy" in listing.stderr


@pytest.mark.slow
@pytest.mark.parametrize("harm", [flip, lambda path: path.unlink()], ids=["flipped", "deleted"])
def test_harm_to_any_file_is_found_and_the_remedy_restores_everything(cli, store, files, snapshot, tmp_path, harm):
    sound, original = store.read("buoy"), shutil.copytree(store.path, tmp_path / "original")
    for file in snapshot(original):
        if file.endswith(".lock") or "other" in file or ("provenance" in file and harm is not flip):
            continue
        shutil.rmtree(store.path)
        shutil.copytree(original, store.path)
        harm(store.path / file)
        (found,) = json.loads(cli("check", "--json", code=1).stdout)["damage"]
        assert (found["file"], found["name"]) == (file, "buoy" if "buoy" in file else "")
        lost = json.loads(cli("check", "--repair", "--json").stdout)["lost"]
        assert bool(lost) == ("/hs/c/" in file or "/time/c/" in file)
        store.merge([files[name] for loss in lost for name in loss["files"]], flag)
        assert store.read("buoy").identical(sound), file
        cli("check")


def test_a_repair_gives_up_only_the_damaged_chunk(cli, store, files):
    (store.path / "stations/buoy/hs/c/2").unlink()
    warning = cli("check", "--repair").stderr
    assert "lost hs from 2020-01-02T08:00:00Z to 2020-01-02T15:00:00Z. Ingest again: late.csv." in warning
    assert len(store.readings("buoy", ["hs"])["hs"][0]) == 31


def test_a_copy_without_the_hidden_folder_can_be_repaired(cli, store, files):
    sound = store.read("buoy")
    shutil.rmtree(store.path / ".waveforge")
    cli("check", code=1)
    assert "no reading lost" in cli("check", "--repair").stdout
    assert store.read("buoy").identical(sound)


def test_a_deleted_station_is_reported_and_then_forgotten(cli, store, files):
    shutil.rmtree(store.path / "stations/buoy")
    assert "station buoy" in cli("check", code=1).stderr
    assert "early.csv, late.csv" in cli("check", "--repair").stderr
    assert store.stations() == ["other"]


def test_a_repair_sets_aside_a_folder_that_it_cannot_read(cli, store, files):
    (store.path / "stations/notes").mkdir()
    (store.path / "stations/notes/mooring.txt").write_text("kept")
    cli("check", "--repair")
    assert (store.beside("damaged") / "notes/mooring.txt").read_text() == "kept"
    assert store.stations() == ["buoy", "other"]


def test_a_damaged_hindcast_is_refused_until_it_is_replaced_or_deleted(cli, store, put_hindcast):
    put_hindcast("sea", 1.0)
    (store.path / "hindcasts/sea/hs/c/1/0").unlink()
    assert "--hindcast sea" in cli("check", "--repair", code=1).stderr
    with pytest.raises(DamageError, match="hs/c/1/0 is missing"):
        store.hindcast("sea")
    put_hindcast("sea", 1.0)
    cli("check")
    shutil.rmtree(store.path / "hindcasts/sea")
    cli("check", "--repair")
    assert store.hindcasts() == []
