"""WAVEWATCH III's point output: spectra as text and as NetCDF, and its names for bulk values."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from guidance_files import ww3_spectra

from waveforge_builtin.readers.netcdf import spectra

HEIGHTS = np.array([[1.0, 2], [1.5, 2.5], [3, 4]])
TIMES = pd.date_range("2022-02-01", periods=3, freq="h")
SEA = {"tp": 10, "tz": 10, "te": 10, "dp": 270, "dm": 270}


def netcdf(logarithm=False):
    """The sea of `ww3_spectra`. WAVEWATCH III gives the logarithm the valid range of the density itself."""
    density = np.zeros((3, 2, 3, 12))
    density[:, :, 1, :2] = ((HEIGHTS / 4) ** 2 / 0.05 / np.radians(60))[..., None]
    units = "log10(m2 s rad-1 +1E-12)" if logarithm else "m2 s rad-1"
    along = "time", "station"
    made = xr.Dataset(
        {
            "efth": ((*along, "frequency", "direction"), np.log10(density + 1e-12) if logarithm else density),
            "station_name": ("station", ["north", "south"]),
            "latitude": (along, [[51.0, 50]] * 3),
            "longitude": (along, [[-158.25] * 2] * 3),
            "wnd": (along, np.full((3, 2), 6.5), {"standard_name": "wind_speed", "units": "m s-1"}),
        },
        {
            "time": TIMES,
            "station": [1, 2],
            "frequency": [0.05, 0.1, 0.15],
            "direction": (105 - np.arange(12) * 30) % 360,
        },
        {"source": "WAVEWATCH III"},
    )
    made.direction.attrs["standard_name"] = "sea_surface_wave_to_direction"
    made.efth.attrs = {"units": units, "valid_min": 0.0}
    made.efth.encoding = {"dtype": "int16", "scale_factor": 0.0004, "_FillValue": -32767} if logarithm else {}
    return bytes(made.to_netcdf(engine="scipy"))


@pytest.mark.slow
@pytest.mark.parametrize("content", [ww3_spectra(HEIGHTS), netcdf(), netcdf(True)], ids=["text", "linear", "log"])
def test_several_points_are_a_hindcast_a_forecast_or_stations(cli, write, held, runs, content, monkeypatch):
    monkeypatch.setattr(spectra, "_VALUES_AT_ONCE", 80)
    said = cli("ingest", write("points", content), code=2).stderr
    assert "Add --hindcast NAME, or take its points as stations with --column hs=efth" in said
    cli("ingest", "points", "--hindcast", "model")
    cli("ingest", "points", "--column", "hs=efth")
    cli("ingest", "points", "--guidance", "g", "--issued", "2022-02-01")
    field = xr.open_zarr("waveforge.zarr", group="hindcasts/model").load()
    assert field.latitude.values.tolist() == [51, 50]
    for south in (field.isel(point=1), held("south"), runs(station="south").squeeze()):
        np.testing.assert_allclose(south.hs, HEIGHTS[:, 1], rtol=1e-3)
        assert {name: float(south[name].mean()) for name in (*SEA, "wspd")} == pytest.approx(SEA | {"wspd": 6.5}, 1e-3)


def test_the_text_of_one_point_never_replaces_a_buoys_readings(cli, write, held):
    cli("ingest", write("north.csv", "time,hs\n2022-02-01 00:00,7\n"))
    assert "--guidance NAME" in cli("ingest", write("a.spec", ww3_spectra(HEIGHTS[:, :1]))).stderr
    np.testing.assert_allclose(held("north").hs, [7, 1.5, 3], rtol=1e-3)
    ahead = write("b.spec", ww3_spectra(HEIGHTS[:, :1], start=datetime(2098, 1, 1)))
    assert "it holds forecasts" in cli("ingest", ahead, code=2).stderr


def test_fortrans_numbers(read):
    text = ww3_spectra(HEIGHTS[:, :1]).replace("  0.000E+00", "  0.123-100").replace("  472.7", "*******")
    np.testing.assert_allclose(read(text)["north"].hs, HEIGHTS[:, 0], rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text[:-12], "cut off"),
        (lambda text: text[:-6], "is not the end of 36 numbers"),
        (lambda text: text.replace("20220201 010000", "20220231 010000"), "line 20"),
        (lambda text: text.replace("'south", "'other", 1), "other"),
    ],
)
def test_damaged_text(refusal, change, said):
    assert said in refusal(change(ww3_spectra(HEIGHTS)), "--hindcast", "model")


@pytest.mark.parametrize("kind", ["table", "netcdf", "hindcast"])
def test_names_of_bulk_values(cli, write, held, kind):
    given = {"hs": (2, "m"), "f02": (0.2, "s-1"), "f0m1": (0.125, "Hz"), "th1p": (280, "degree"), "TPP": (11, "s")}
    variables = {name: (("time", "node"), [[value]], {"units": unit}) for name, (value, unit) in given.items()}
    made = xr.Dataset(variables, {"time": TIMES[:1], "lat": ("node", [51.0]), "lon": ("node", [2.0])})
    made.th1p.attrs |= {"standard_name": "dominant_wave_direction", "long_name": "mean wave direction at spectral peak"}
    content = made.squeeze("node").to_dataframe().to_csv() if kind == "table" else bytes(made.to_netcdf(engine="scipy"))
    cli("ingest", write("buoy", content), *["--hindcast", "m"] * (kind == "hindcast"))
    found = xr.open_zarr("waveforge.zarr", group="hindcasts/m").load() if kind == "hindcast" else held()
    assert [found[name].item() for name in ("tz", "te", "dp", "tp")] == [5, 8, 280, 11]
