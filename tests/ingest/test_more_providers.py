"""Invented readings in the layouts of ten more providers, as their users' code and their own pages describe them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

TIMES = pd.date_range("2021-03-13", periods=3, freq="h")
HEIGHTS = [1.25, 1.5, 1.75]


def text(header, row, times=TIMES):
    """The last row has the provider's flag for a bad reading, as {bad} is 1 there and 0 before."""
    rows = (
        row.format(t=t, h=h, cm=round(h * 100), unix=int(t.timestamp()), bad=int(h > 1.6))
        for t, h in zip(times, HEIGHTS)
    )
    return "\n".join([header, *rows, ""])


def puertos():
    names = (
        "Fecha (GMT)|Altura Signif. del Oleaje(m)|Periodo Medio Tm02(s)|Periodo de Pico(s)|Altura Máxima del Oleaje(m)"
    )
    names += "|Direcc. Media de Proced.(0=N,90=E)|Direcc. de pico de proced.(0=N,90=E)"
    return text(f"Valor nulo: -9999.9\n{names}", "{t:%Y %m %d %H}|{h}|6.0|9.0|-9999.9|270|280").replace("|", "\t")


def rijkswaterstaat():
    names = "MONSTER_IDENTIFICATIE;MEETPUNT_IDENTIFICATIE;GROOTHEID_OMSCHRIJVING;GROOTHEID_ CODE;PARAMETER_ CODE;"
    names += "EENHEID_CODE;WAARNEMINGDATUM;WAARNEMINGTIJD (MET/CET);NUMERIEKEWAARDE;KWALITEITSOORDEEL_CODE;X;Y"
    row = (
        ";Proefplaat;Significante golfhoogte in het spectrale domein;Hm0;;cm;{t:%d-%m-%Y;%H:%M:%S};{cm};Normale waarde"
    )
    return text(names, row + ";500000,5;5700000,5", TIMES + pd.Timedelta("1h"))


def smhi():
    title = "Stationsnamn;Stationsnummer;Latitude;Longitude\nPROV BOJ;99999;58.5;19.5\n\nParameternamn;Enhet\n"
    title += "Våghöjd, signifikant 30 min;m\n\n"
    names = "Datum Tid (UTC);Våghöjd, signifikant 30 min;Kvalitet;Mätdjup (m);;Tidsutsnitt"
    return text(title + names, "{t};{h};G;0").replace("G;0", "G;0;;Data från senaste dygnet", 1)


def cefas():
    def record(time, height, forecast=False):
        given = {"Hm0": height, "Tpeak": 9, "Tz": 6, "W_PDIR": 280, "W_SPR": 25}
        results = [{"identifier": name, "value": str(value)} for name, value in given.items()]
        return {"timestamp": f"{time:%FT%T}Z", "isForecast": forecast, "results": results}

    return json.dumps([*map(record, TIMES, HEIGHTS), record(TIMES[-1] + pd.Timedelta("1h"), 7, forecast=True)])


def ioos_sos():
    wave = "sea_surface_wave"
    names = f'station_id,sensor_id,latitude (degree),longitude (degree),date_time,"{wave}_significant_height (m)",'
    names += f'"{wave}_peak_period (s)","sea_surface_swell_wave_significant_height (m)","sea_water_temperature (c)",'
    names += f'"{wave}_to_direction (degree)"'
    return text(names, "urn:ioos:station:wmo:41999,urn:ioos:sensor:wmo:41999::wpm1,30,-70,{t:%FT%T}Z,{h},9,0.5,15,90")


def auswaves():
    names = "Time (UNIX/UTC),Timestamp (UTC),Site,BuoyID,Hsig (m),Hsig_swell (m),Tp (s),Dp (deg),DpSpr (deg),Dm (deg),"
    names += "DmSpr (deg),QF_waves,SST (degC),QF_sst"
    row = "{unix},{t:%d-%b-%Y %H:%M:%S},TestBay,SPOT-9999,{h},0.5,9,280,25,270,35,1,-9999,2"
    return text(names, row).replace("1.75,0.5,9,280,25,270,35,1", "1.75,0.5,9,280,25,270,35,4")


def matroos():
    title = [
        "-" * 20,
        "Timeseries retrieved from the MATROOS series database",
        "Created at Mon Apr 5 10:00:00 CEST 2021",
    ]
    title += ["Location    : Proefplaat", "Position    : (3.25,53.25)", "Source      : observed"]
    title += ["Unit        : wave_height_hm0", "Analyse time: 000000000000", "Timezone    : GMT", "-" * 20]
    return text("\n".join(f"# {line}" for line in title), "{t:%Y%m%d%H%M}    {h:.5f}")


def pnboia():
    names = "buoy_id,date_time,lat,lon,swvht1,flag_swvht1,mxwvht1,tp1,flag_tp1,wvdir1,wvspread1,wspd,flag_wspd"
    return text(names, "99,{t},-25.5,-45.5,{h},{bad},2.5,9,0,270,25,7,0")


def frf():
    flag = {"flag_values": [1, 2, 3, 4], "flag_meanings": "pass not_evaluated suspect fail"}
    given = {"waveTp": 9, "waveTm1": 7, "waveTm2": 6, "waveMeanDirection": 270, "waveMeanDirectionPeakFrequency": 280}
    variables = {name: ("time", np.full(3, float(value))) for name, value in given.items()}
    variables |= {"qcFlagE": ("time", [1, 1, 4], flag), "qcFlagD": ("time", [1, 4, 1], flag)}
    return xr.Dataset({"waveHs": ("time", HEIGHTS, {"units": "m"})} | variables, {"time": TIMES})


def socib():
    meanings = "no_qc_performed good_data probably_good_data probably_bad_data bad_data spike missing_value"
    height = {"standard_name": "sea_surface_wave_significant_height", "ancillary_variables": "QC_WAV_HEI_SIG"}
    highest = {"long_name": "sea_surface_wave_max_height - Sea surface wave max height", "units": "m"}
    variables = {
        "station_name": ((), "Test Cala", {"cf_role": "timeseries_id"}),
        "WAV_HEI_SIG": ("time", HEIGHTS, height),
        "QC_WAV_HEI_SIG": ("time", [1, 1, 6], {"flag_values": [0, 1, 2, 3, 4, 6, 9], "flag_meanings": meanings}),
        "WAV_HEI_MAX": ("time", [2.5] * 3, highest),
    }
    return xr.Dataset(variables, {"time": TIMES})


@pytest.mark.parametrize(
    ("make", "station", "last"),
    [
        (puertos, "buoy", {"tz": 6, "tp": 9, "dm": 270, "dp": 280}),
        (rijkswaterstaat, "proefplaat", {}),
        (smhi, "buoy", {}),
        (cefas, "buoy", {"tp": 9, "tz": 6, "dp": 280, "spread": 25}),
        (ioos_sos, "urn-ioos-station-wmo-41999", {"tp": 9, "sst": 15, "dm": 270, "swell_hs": 0.5}),
        (auswaves, "spot-9999", {"tp": 9, "dp": 280, "dm": 270, "spread": 25, "hs_qc": 4}),
        (matroos, "buoy", {}),
        (pnboia, "99", {"hmax": 2.5, "tp": 9, "dm": 270, "spread": 25, "wspd": 7, "hs_qc": 4}),
        (frf, "buoy", {"tp": 9, "tm01": 7, "tz": 6, "dm": 270, "dp": 280, "hs_qc": 4, "dm_qc": 1}),
        (socib, "test-cala", {"hmax": 2.5, "hs_qc": 3}),
    ],
)
def test_provider(read, make, station, last):
    found = read(make())
    assert (list(found), found.warnings) == ([station], "")
    assert found[station].hs.dropna().to_dict() == dict(zip(TIMES, HEIGHTS))
    given = found[station].iloc[-1].dropna().drop("hs")
    assert {name: value for name, value in given.items() if name in last or not name.endswith("_qc")} == last
