"""Swell, wind sea, water level, currents and visibility, and variables that a user declares."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from guidance_files import grib, open_meteo

from waveforge.ocean.variables import VARIABLES, declared
from waveforge.store import Store

POWER = "--declare", "power:kW:0:750"


def forget():
    """As a new process would have it."""
    for variable in declared():
        del VARIABLES[variable.name]


@pytest.fixture(autouse=True)
def built_in_afterwards():
    yield
    forget()


def first_row(found):
    return found["buoy"].iloc[0].to_dict()


def test_a_table_of_the_further_variables(read):
    header = "time,hs,Swell height (ft),Swell period,Swell direction,Wind wave height,Wind wave period,"
    header += "Wind wave direction,Water level (cm),Current speed (kn),Current direction,Visibility (m)"
    expected = {"hs": 2, "swell_hs": 1.524, "swell_period": 14, "swell_dir": 270, "windsea_hs": 0, "windsea_period": 4}
    expected |= {"windsea_dir": 45, "water_level": -1.2, "current_speed": 1.029, "current_dir": 80, "visibility": 9.999}
    found = read(f"{header}\n2020-01-01 00:00,2,5,14,W,0,4,45,-120,2,80,9999\n")
    assert first_row(found) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("unit", "stored"), [("deg", 80), ("going to", 80), ("coming from", 260), ("cartesian", 10)])
def test_a_currents_direction_is_where_it_goes(read, unit, stored):
    assert first_row(read(f"time,hs,current_dir ({unit})\n2020-01-01 00:00,2,80\n"))["current_dir"] == stored


def test_netcdf_by_standard_names(read):
    names = [name for name in VARIABLES if name == "hs" or "_" in name or name == "visibility"]
    arrays = {f"v{at}": ("time", [at + 1.0], VARIABLES[name].attrs) for at, name in enumerate(names)}
    found = read(xr.Dataset(arrays, {"time": pd.to_datetime(["2020-01-01"])}))
    assert first_row(found) == {name: at + 1 for at, name in enumerate(names)}


def test_ndbcs_wave_summary_tide_and_visibility(read):
    spec = "#YY  MM DD hh mm WVHT  SwH  SwP  WWH  WWP SwD WWD  STEEPNESS  APD MWD\n"
    found = first_row(read(spec + "2020 01 01 00 40  1.3  1.2 11.0  0.5  3.5 WNW  MM    AVERAGE  6.0 290\n"))
    assert found.items() >= {"swell_hs": 1.2, "swell_period": 11, "swell_dir": 292.5, "windsea_hs": 0.5}.items()
    found = read("#YY MM DD hh mm WVHT VIS TIDE\n2020 01 01 00 00 1 1.5 -2.00\n2020 01 01 01 00 1 99.0 99.00\n")["buoy"]
    np.testing.assert_allclose(found[["visibility", "water_level"]], [[2.778, -0.6096], [np.nan] * 2])


def test_guidance_of_the_further_variables(cli, write, runs):
    fields = {(10, 0, 3): 2, (10, 0, 8): 1.5, (10, 0, 5): 0.5, (0, 19, 0): 500}
    write("a.grib2", b"".join(grib([[value, 9]], 0, parameter) for parameter, value in fields.items()))
    reply = json.loads(open_meteo(ocean_current_velocity=[3.6], ocean_current_direction=[80]))
    reply["hourly_units"] = {"ocean_current_velocity": "km/h", "ocean_current_direction": "°"}
    write("a.json", json.dumps(reply))
    cli(
        "ingest",
        "a.grib2",
        "a.json",
        "--guidance",
        "g",
        "--station",
        "buoy",
        "--position",
        "51,-2",
        "--issued",
        "2022-02-01",
    )
    expected = {"hs": 2, "swell_hs": 1.5, "windsea_hs": 0.5, "visibility": 0.5, "current_speed": 1, "current_dir": 80}
    assert {name: values.item() for name, values in runs().items()} == expected


def test_a_declaration_is_kept_with_the_store(cli, write, held):
    cli("ingest", write("buoy.csv", "time,Power (kW)\n2020-01-01 00:00,0\n2020-01-01 01:00,900\n"), *POWER)
    forget()
    xr.Dataset({"power": ("time", [300.0])}, {"time": pd.to_datetime(["2020-01-02"])}).to_netcdf("buoy.nc")
    cli("ingest", "buoy.nc")
    assert held()[["power", "power_qc"]].values.tolist() == [[0, 1], [900, 4], [300, 1]]
    assert xr.open_zarr("waveforge.zarr", group="stations/buoy").power.units == "kW"
    said = cli("ingest", write("buoy.txt", "time,hs,power (W)\n2020-01-03 00:00,1,5\n")).stderr
    assert "no unit of power (kW)" in said
    for command in (["stations", "buoy", "--html", "buoy.html"], ["export", "buoy", "-o", "out.nc"], ["check"]):
        forget()
        cli(*command)
    assert xr.open_dataset("out.nc").power.max() >= 300

    forget()
    Path("waveforge.zarr/.waveforge/variables.json").unlink()
    assert "--declare power:UNIT:LOW:HIGH" in cli("ingest", "buoy.txt", code=2).stderr
    cli("ingest", "buoy.csv", *POWER)
    forget()
    assert Store("waveforge.zarr").info("buoy").variables == ("hs", "power")


def test_a_wrong_declaration_is_refused_or_can_be_taken_back(cli, write, held):
    write("buoy.csv", "time,hs,power\n2020-01-01 00:00,1,900\n")
    faults = {"power": "NAME:UNIT", "hs:m:0:9": "already", "time:s:0:9": "themselves", "a b:m:0:1": "Its name"}
    for text, said in (faults | {"a:<b>:0:1": "Its unit", "a:m:9:1": "LOW must", "a:m:0:inf": "LOW must"}).items():
        assert said in cli("ingest", "buoy.csv", "--declare", text, code=2).stderr
    assert "no values of heave" in cli("ingest", "buoy.csv", *POWER, "--declare", "heave:m:0:9").stderr
    wider = "ingest", "buoy.csv", "--declare", "power:kW:0:1000"
    assert "waveforge remove buoy --variables power" in cli(*wider, code=2).stderr
    cli("remove", "buoy", "--variables", "power")
    cli(*wider)
    assert held()[["power", "power_qc"]].values.tolist() == [[900, 1]]
    cli("undo")
    Store("waveforge.zarr")
    assert VARIABLES["power"].high == 750


@pytest.mark.slow
def test_declared_and_further_variables_are_forecast_and_limited_in_a_worker_process(cli, write):
    hours = np.arange(24 * 12)
    table = pd.DataFrame({"time": np.datetime64("2020-01-01T00") + hours, "heave": 1 + 0.2 * np.sin(hours / 9)})
    table["Visibility (km)"] = 12 + np.cos(hours / 7)
    write("rig.csv", table.round({"heave": 3}).to_csv(index=False))
    cli("ingest", "rig.csv", "--declare", "heave:m:0:8", "--store", "elsewhere.zarr")
    recipe = 'job = "forecast"\n[data]\ntargets = ["rig:heave", "rig:visibility"]\nhorizon = "6h"\n'
    recipe += '[[operations.lift.steps]]\nname = "lift"\nduration = "2h"\nlimits = {{ heave = "{} ft", {} }}\n'
    for name, feet in (("calm", 20), ("strict", 1)):
        write(f"{name}.toml", recipe.format(feet, 'visibility = { min = "1 nmi" }'))
    forget()
    cli("run", "calm.toml", "strict.toml", "--store", "elsewhere.zarr", "--jobs", "2", "--at", "2020-01-12T23:00")
    calls = {name: set(pd.read_csv(f"results/{name}/operations.csv").call) for name in ("calm", "strict")}
    assert calls == {"calm": {"go"}, "strict": {"no-go"}}
