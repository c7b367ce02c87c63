"""A store is a local folder. An address must not quietly become one."""

from pathlib import Path

import pytest
import simulated

from waveforge.errors import InputError
from waveforge.store import Store


@pytest.mark.parametrize("address", ["memory://x", "memory://", "s3://key:secret@bucket/x", "simplecache::gs://b/x"])
def test_an_address_is_refused_wherever_it_is_given(cli, monkeypatch, address):
    Path("buoy.csv").write_text("time,hs\n2021-03-13,1\n")
    simulated.write_recipe(store=address)
    before = sorted(Path().iterdir())
    said = [cli("ingest", "buoy.csv", "--store", address, code=2), cli("run", Path("site.toml").resolve(), code=2)]
    monkeypatch.setenv("WAVEFORGE_STORE", address)
    said.append(cli("stations", code=2))
    assert all("local file system" in each.stderr and "secret" not in each.stderr for each in said)
    assert sorted(Path().iterdir()) == before
    with pytest.raises(InputError, match="address"):
        Store(address)


@pytest.mark.parametrize("name", ["12:00.zarr", "run:2/store", "copies/s3:/store"])
def test_a_colon_elsewhere_is_part_of_a_folders_name(cli, name):
    Path("buoy.csv").write_text("time,hs\n2021-03-13,1\n")
    cli("ingest", "buoy.csv", "--store", name)
    assert Store(name).stations() == ["buoy"]
