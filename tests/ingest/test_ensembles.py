"""An ensemble is one guidance with a mean and a spread, however its files lay it out."""

import numpy as np
import pytest
import xarray as xr
from guidance_files import grib, open_meteo

from waveforge.store import Store

BUOY = "--guidance", "g", "--station", "buoy"
ISSUED = np.datetime64("2022-02-01T00", "ns")
HEIGHTS = np.array([[1.0, 2.0], [2.0, 2.0], [6.0, 5.0]])
"""(member, lead), at 0 and 3 h."""
MEAN, SPREAD = [3, 3], [np.sqrt(14 / 3), np.sqrt(2)]
equal = np.testing.assert_allclose


def table(header, columns):
    rows = (
        f"2022-02-01 00:00,{lead},{','.join(map(str, cells))}\n" for lead, cells in zip((0, 3), np.transpose(columns))
    )
    return f"issue_time,lead_h,{header}\n" + "".join(rows)


def long(column, names):
    rows = [table("", [[name] * 2, heights]).partition("\n")[2] for name, heights in zip(names, HEIGHTS)]
    return f"issue_time,lead_h,{column},hs\n" + "".join(rows)


def netcdf(**variables):
    arrays = {name: (("number", "step")[-np.ndim(v) :], v, {"units": "m"}) for name, v in variables.items()}
    made = xr.Dataset(arrays, {"forecast_reference_time": ISSUED, "step": ("step", [0, 3], {"units": "hours"})})
    return made.assign_coords(number=range(3)) if "number" in made.dims else made


def packed(made):
    return bytes(made.to_netcdf(engine="scipy"))


def reply(**hourly):
    return open_meteo(**{name: [first, None, None, last] for name, (first, last) in hourly.items()})


def derived(code, values):
    return b"".join(grib([[value, 9]], step, template=2, tail=bytes([code, 3])) for step, value in zip((0, 3), values))


LAYOUTS = {
    "a column of members": {"a.csv": long("member", range(3))},
    "named members": {"a.csv": long("Realization", ["control", "p01", "p02"])},
    "a column for each": {"a.csv": table("hs,hs_member01,hs_member02", HEIGHTS)},
    "NOAA's names": {"a.csv": table("hs_c00 (cm),hs_p01 (cm),hs_p02 (cm)", 100 * HEIGHTS)},
    "a mean and a spread": {"a.csv": table("hs,hs_spread", [MEAN, SPREAD])},
    "in other words": {"a.csv": table("Wave height mean (ft),Wave height std (ft)", np.array([MEAN, SPREAD]) / 0.3048)},
    "numbered files": {f"waves_member{n}.csv": table("hs", [row]) for n, row in enumerate(HEIGHTS)},
    "files with a column": {f"{n}.csv": table("member,hs", [[n, n], row]) for n, row in enumerate(HEIGHTS)},
    "NetCDF": {"a.nc": packed(netcdf(swh=HEIGHTS))},
    "NetCDF files": {f"{n}.nc": packed(netcdf(swh=HEIGHTS).isel(number=n)) for n in range(3)},
    "NetCDF statistics": {"a.nc": packed(netcdf(swh_mean=np.array(MEAN, float), swh_std=SPREAD))},
    "GRIB statistics": {"mean": derived(0, MEAN), "spread": derived(4, SPREAD)},
    "Open-Meteo": {
        "a.json": reply(**dict(zip(("wave_height", "wave_height_member01", "wave_height_member02"), HEIGHTS)))
    },
    "Open-Meteo statistics": {"a.json": reply(wave_height=MEAN, wave_height_spread=SPREAD)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_one_guidance(cli, write, layout):
    files = [write(name, content) for name, content in LAYOUTS[layout].items()]
    said = cli("ingest", *files, *BUOY, "--position", "51,-2", "--issued", "2022-02-01").stderr
    store = Store("waveforge.zarr")
    info, found = store.guidance_info("g", "buoy"), store.runs("g", "buoy", ["hs", "hs_spread"])
    assert (store.guidance(), info.variables, info.spreads) == (["g"], ("hs",), ("hs",))
    equal([found.values["hs"][0], found.values["hs_spread"][0]], [MEAN, SPREAD], atol=0.005)
    assert "warning" not in said or layout.startswith("Open-Meteo")  # whose invented point is far off


def test_directions_are_averaged_around_north_and_a_spread_takes_no_offset(cli, write, runs):
    cli("ingest", write("a.csv", table("dp_m1,dp_m2", [[350, 90], [30, 90]])), *BUOY)
    equal([runs().dp[0], runs().dp_spread[0]], [[10, 90], [20, 0]], atol=1e-3)
    cli("ingest", write("b.csv", table("hs,sst (F),sst_sd (F)", [MEAN, [50, 50], [1.8, 9]])), *BUOY)
    equal([runs().sst[0], runs().sst_spread[0]], [[10, 10], [1, 5]], atol=1e-4)


def test_columns_can_be_named_and_percentiles_are_no_members(cli, write, runs):
    cli("ingest", write("a.csv", table("a,b", [MEAN, SPREAD])), *BUOY, "--column", "hs=a", "--column", "hs_spread=b")
    equal(runs().hs_spread[0], SPREAD, atol=1e-6)
    cli("ingest", write("b.csv", table("hs,hs_p10,hs_p90", HEIGHTS)), "--guidance", "other", "--station", "buoy")
    assert list(runs("other")) == ["hs"]
    equal(runs("other").hs[0], HEIGHTS[0])


def test_files_that_disagree_on_a_run_are_not_merged_in_silence(cli, write):
    files = [write(f"{name}.csv", table("hs", [row])) for name, row in zip("abc", HEIGHTS)]
    assert cli("ingest", *files, *BUOY).stderr.count("different values for the same run") == 1


def test_a_spread_goes_with_its_variable_and_survives_undo_and_a_check(cli, write, runs):
    cli("ingest", write("a.csv", table("hs,hs_spread,tp", [MEAN, SPREAD, [8, 9]])), *BUOY)
    assert runs().hs_spread.units == "m"
    assert "hs_spread" in cli("stations", "--json").stdout
    cli("remove", "buoy", "--guidance", "g", "--variables", "hs")
    assert list(runs()) == ["tp"]
    assert np.isnan(Store("waveforge.zarr").runs("g", "buoy", ["tp_spread"]).values["tp_spread"]).all()
    cli("undo")
    cli("check")
    equal(runs().hs_spread[0], SPREAD, atol=1e-6)


@pytest.mark.slow
def test_wind_from_its_components_with_each_centres_own_delay(cli, write, runs):
    east, north = (grib([[value, 9]], parameter=(0, 2, number), centre=98) for number, value in ((2, 3), (3, 4)))
    options = *BUOY, "--position", "51,-2"
    assert "without the other" in cli("ingest", write("u", east), *options, code=2).stderr
    cli("ingest", write("uv", east + north), *options)
    equal([runs().wspd.item(), runs().wdir.item()], [5, 216.87], atol=0.01)  # towards the north-east
    assert runs().available == ISSUED + np.timedelta64(9, "h")
