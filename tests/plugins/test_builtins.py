"""Every built-in plugin passes the contract of its kind. They are taken from the registry, so none is forgotten."""

import guidance_files
import pytest
import xarray as xr

from waveforge import list_plugins
from waveforge.plugin import installed, testing
from waveforge.plugin.hooks import KINDS
from waveforge.simulation.sea import Buoy, Sea, as_ndbc_text

SMALL = {"epochs": 1, "refit_epochs": 1, "units": 4, "updates": 50, "networks": 2}
SMALL |= {"trees": 5, "rounds": 10, "trials": 3, "generations": 3}
SEA = Sea("2020-01-01", 6)
READINGS = SEA.measured(Buoy("abcd1", 50, 0))
SERVED = ("open-meteo", "web", "erddap", "cdip", "ecmwf", "gefswave", "alert")
STDMET = as_ndbc_text(SEA.times, READINGS)


def netcdf():
    heights = ("time", READINGS["hs"], {"standard_name": "sea_surface_wave_significant_height", "units": "m"})
    return bytes(xr.Dataset({"hs": heights}, {"time": SEA.times}).to_netcdf(engine="scipy"))


GIVEN = {
    ("reader", "ndbc"): {"sample": STDMET},
    ("reader", "ndbc-stations"): {"sample": '<stations>\n<station id="abcd1" lat="50.5" lon="-6"/>\n</stations>\n'},
    ("reader", "netcdf"): {"sample": netcdf()},
    ("reader", "table"): {"sample": "time,hs,tp\n2020-01-01 00:00,1.5,9\n2020-01-01 01:00,-99.9,8\n"},
    ("reader", "bulletin"): {"sample": guidance_files.bulletin()},
    ("reader", "open-meteo"): {"sample": guidance_files.open_meteo(), "guidance": True},
    ("reader", "grib"): {"sample": guidance_files.grib([[1.5, 2], [1, 1]]), "stations": {"pier": (51, -2)}},
    ("reader", "ww3-spectra"): {"sample": guidance_files.ww3_spectra([[1.5], [2]])},
    ("publisher", "prometheus"): {"options": {"path": "waves.prom"}},
    ("source", "gfswave"): {
        "known": "abcd1",
        "unknown": "abcd2",
        "files": {"gfswave.ABCD1.bull": guidance_files.bulletin()},
    },
    ("source", "ndbc"): {"known": "abcd1", "unknown": "abcd2", "files": {"abcd1h2020.txt": STDMET}},
    ("source", "dataset"): {
        "known": "duan-2016",
        "files": {f"{station}h2020.txt": STDMET for station in ("42085", "41053", "41052")},
    },
}


for kind in KINDS:
    for name in installed().names(kind):
        plugin = installed().get(kind, name)
        # Some need a server, so their contracts are in tests/ingest and tests/publishers.
        if plugin.__module__.startswith("waveforge_builtin") and (kind == "reader" or name not in SERVED):
            options = {key: value for key, value in SMALL.items() if key in plugin.Options.model_fields}
            body = {"plugin": plugin, "options": options} | GIVEN.get((kind, name), {})
            body["pytestmark"] = [pytest.mark.slow] * (kind in ("model", "decomposer"))
            title = f"Test{kind.title()}{plugin.__name__}"
            assert title not in globals()
            globals()[title] = type(title, (getattr(testing, f"{kind.title()}Contract"),), body)


def test_a_servers_address_is_listed_as_a_url():
    [cdip] = list_plugins("cdip")
    assert {option["name"]: option["takes"] for option in cdip["options"]}["url"] == "URL"
