"""Hindcasts from GRIB, and adding to a hindcast."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from guidance_files import grib

from waveforge.ingestion import hindcast

pytestmark = pytest.mark.slow

HEIGHTS = np.array([[1.0, 2, np.nan], [3, 4, 5]])


def stored():
    return xr.open_zarr("waveforge.zarr", group="hindcasts/model", consolidated=False).load()


def test_appending_shares_the_chunks_that_are_there(cli, region, monkeypatch):
    monkeypatch.setattr(hindcast, "CHUNK_VALUES", 100 * 110)

    def add(part):
        part.to_netcdf("part.nc")
        cli("ingest", "part.nc", "--hindcast", "model")
        chunks = Path("waveforge.zarr/hindcasts/model/hs/c").glob("*/0/0")
        return {int(path.parts[-3]): (path.stat().st_ino, path.stat().st_mtime_ns) for path in chunks}

    whole = region.hindcast.astype("float32")
    first, second = add(whole[["hs"]].isel(time=slice(50, 400))), add(whole.isel(time=slice(400, 700)))
    assert [first[number] == second[number] for number in range(4)] == [True, True, True, False]
    assert stored().dp[:350].isnull().all()
    whole.hs[260] += 1
    third = add(whole.isel(time=[260]))
    assert [second[number] == third[number] for number in range(3)] == [True, True, False]
    add(whole.isel(time=slice(50)))
    np.testing.assert_array_equal(stored().hs, whole.hs[:700])
    cli("check")


@pytest.mark.parametrize("mode", [0, 0x40, 0x80, 0x10])
def test_grib_in_any_scanning_order_gives_one_grid(cli, mode):
    pytest.importorskip("eccodes")
    Path("b.grib2").write_bytes(grib(HEIGHTS + 1, 3, mode=mode) + grib(HEIGHTS + 7, 3, (10, 0, 34), mode=mode))
    Path("a.grib2").write_bytes(grib(HEIGHTS))
    cli("ingest", "b.grib2", "a.grib2", "--hindcast", "model")
    found = stored()
    assert found.time.values.astype("M8[h]").astype(str).tolist() == ["2022-02-01T00", "2022-02-01T03"]
    np.testing.assert_allclose(found.hs.sortby("latitude", ascending=False), [HEIGHTS, HEIGHTS + 1], rtol=1e-6)
    assert found.tp[0].isnull().all() and found.tp[1].max() == 12


def test_grib_that_is_cut_off_or_has_no_waves_is_refused(cli):
    pytest.importorskip("eccodes")
    for content, said in (
        (grib(HEIGHTS) + grib(HEIGHTS, 3)[:-20], "cut off"),
        (grib(HEIGHTS, 0, (0, 2, 1)), "needs waves"),
    ):
        Path("a.grib2").write_bytes(content)
        assert said in " ".join(cli("ingest", "a.grib2", "--hindcast", "model", code=2).stderr.split())
    assert not Path("waveforge.zarr/hindcasts/model").exists()


def test_a_real_grib_agrees_with_eccodes(cli, data):
    eccodes = pytest.importorskip("eccodes")
    cli("ingest", path := data / "guidance/formats/ecmwf-aifs-single-wave.grib2", "--hindcast", "model")
    with path.open("rb") as file:
        while eccodes.codes_get(message := eccodes.codes_grib_new_from_file(file), "shortName") != "swh":
            pass
    for north, east in ((45, -30), (-50, 170.25)):
        [nearest] = eccodes.codes_grib_find_nearest(message, north, east)
        assert stored().hs.sel(latitude=north, longitude=east).item() == pytest.approx(nearest.value)
