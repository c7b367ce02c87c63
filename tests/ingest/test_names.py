"""Which quantity a column or a NetCDF variable is taken for."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from waveforge.errors import InputError

TIME = "2021-03-13T00:00Z"
WAVE = "sea_surface_wave_"


def dataset(**variables):
    """Each variable is a value and its attributes."""
    arrays = {name: ("time", [float(value)], attrs) for name, (value, attrs) in variables.items()}
    return xr.Dataset(arrays, {"time": pd.to_datetime(["2021-03-13"])})


def values(found):
    return found["buoy"].iloc[0].to_dict()


@pytest.mark.parametrize(
    "header",
    [
        "Fecha;Altura significativa del oleaje (m);Altura máxima;Periodo de pico (s);Dirección media;Velocidad viento",
        "Data;Altura significativa de onda;Altura máxima (m);Período de pico;Direção média (graus);Velocidade do vento",
        "Date;Hauteur significative des vagues;Hauteur maximale;Période de pic;Direction moyenne;Vitesse du vent",
        "Data;Altezza d'onda significativa;Altezza massima;Periodo di picco;Direzione media;Velocità del vento",
        "Zeit;Signifikante Wellenhöhe [m];Maximale Wellenhöhe;Peakperiode;Mittlere Wellenrichtung;Windgeschwindigkeit",
        "Tijd;Significante golfhoogte;Maximale golfhoogte;Piekperiode;Gemiddelde golfrichting;Windsnelheid (m/s)",
        "TIME;WSSH;WMXH;WPPE;SSWMD;WSPD",
        "time;waveHs;waveHeightMax;waveTp;meanWaveDirection;wind_speed_10m (meter second-1)",
        "time;Hsign;Hmax;TPsmoo;Dir;Wind speed at 10 m",
        "time;significant_wave_height_0;hmax_0;peak_period_0;mean_wave_direction_0;wspd_0",
    ],
)
def test_headers_of_many_providers(read, header):
    found = read(f"{header}\n{TIME};1,5;2,5;9;270;7\n")
    assert (values(found), found.warnings) == ({"hs": 1.5, "hmax": 2.5, "tp": 9, "dm": 270, "wspd": 7}, "")


@pytest.mark.parametrize(
    ("label", "cell", "expected"),
    [
        ("Mean period (Tz) (s)", 6, {"tz": 6}),
        ("Periodo medio Tm02", 6, {"tz": 6}),
        ("Mean zero-crossing wave period", 6, {"tz": 6}),
        ("fp", 0.125, {"tp": 8}),
        ("Peak frequency (Hz)", 0.125, {"tp": 8}),
        ("Wave direction (going to)", 90, {"dm": 270}),
        ("mdir_to", 90, {"dm": 270}),
        ("sea_surface_wave_to_direction", 90, {"dm": 270}),
        ("Dirección media de propagación", 90, {"dm": 270}),
        ("Wind direction (deg, towards)", 350, {"wdir": 170}),
        ("Wave direction relative to true north", 90, {"dm": 90}),
        ("Peak direction (degreeT)", 90, {"dp": 90}),
        ("SST (degree_K)", 283.15, {"sst": 10}),
        *((label, 3, {"swell_hs": 3}) for label in ("Swell height", "Hs (swell)")),
        ("wind_wave_height", 3, {"windsea_hs": 3}),
        ("Current direction", 3, {"current_dir": 3}),
        *((label, 3, {}) for label in ("hs_sea", "Hs max", "hs_std", "Mean wave height", "Maximum wave period")),
        *((label, 3, {}) for label in ("Altura mar de fondo", "Dir", "Wave period", "Water temp 30 m", "hm0_s1")),
    ],
)
def test_a_column_is_read_only_as_what_it_is(read, label, cell, expected):
    found = read(f"time;hs;{label}\n{TIME};1;{cell}\n")
    assert (values(found), found.warnings) == (pytest.approx({"hs": 1} | expected), "")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("hs,tz,tm02,hm0", {"hs": 4, "tz": 3}),
        ("swh,mwp,mwd,tp", {"hs": 1, "te": 2, "dm": 3}),
        ("hs,PWD,MWD,Tp", {"hs": 1, "dp": 2, "dm": 3, "tp": 4}),
        ("Hauteur houle,Hauteur mer du vent,Hauteur significative mer totale,Tp", {"hs": 3, "tp": 4}),
        ("Significant height of combined wind waves and swell,Mean wave period,a,b", {"hs": 1, "te": 2}),
        ("SwH,WVHT,MWD,DPD", {"hs": 2, "dp": 3, "tp": 4}),
    ],
)
def test_names_are_read_in_their_company(read, header, expected):
    found = read(f"time,{header}\n{TIME},1,2,3,4\n")
    assert (values(found), found.warnings) == (expected, "")


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Wave heights in feet, wind in knots", [3.048, 90, 5.144444]),
        ("Hs: significant wave height [cm]", [0.1, 90, 10]),
        ("Cartesian convention", [10, 180, 10]),
        ("Units: feet", [3.048, 90, 10]),
        ("Wave directions are those towards which the waves travel", [10, 270, 10]),
        ("Current direction: towards. Water depth 30 ft. Anemometer height in feet", [10, 90, 10]),
        ("Wave height in m, depth in ft", [10, 90, 10]),
    ],
)
def test_a_title_may_give_units_and_conventions(read, title, expected):
    assert list(values(read(f"{title}\ntime,Hs,dm,wspd\n{TIME},10,90,10\n")).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("title", "label", "given", "expected"),
    [
        ("Cartesian convention", "dm (deg)", 30, 240),
        ("Cartesian convention", "dm (rad)", np.pi / 6, 240),
        ("Cartesian convention", "mean wave direction to (deg)", 30, 240),
        ("Wave directions are Cartesian", "dm (deg)", 30, 240),
        ("Cartesian convention", "dm (deg nautical)", 30, 30),
        ("Cartesian convention", "dm from (deg)", 30, 30),
        ("Current directions are anticlockwise from east", "dm", 30, 30),
        ("Wave directions on a Cartesian grid", "dm", 30, 30),
        ("Wave directions are those towards which the waves travel", "dm (deg true)", 30, 210),
    ],
)
def test_a_convention_in_the_title_holds_unless_the_column_has_its_own(read, title, label, given, expected):
    """Waves that go 30° north of east go towards 60°, and so come from 240°."""
    assert values(read(f"{title}\ntime,Hs,{label}\n{TIME},1,{given}\n"))["dm"] == pytest.approx(expected)


@pytest.mark.parametrize("label", ["dm", "dm (deg)"])
def test_a_title_that_says_only_anticlockwise_leaves_the_direction_out(read, label):
    found = read(f"Directions are anticlockwise from east\ntime,Hs,{label}\n{TIME},1,30\n")
    assert values(found) == {"hs": 1}
    assert "anticlockwise" in found.warnings and "--column" in found.warnings


@pytest.mark.parametrize(("way", "expected"), [("from", 30), ("to", 210), ("cartesian", 240)])
def test_choosing_a_convention_keeps_the_radians(read, way, expected):
    tables = f"time,Hs,a (rad)\n{TIME},1,{np.pi / 6}\n", f"time,Hs,a\n,m,radians\n{TIME},1,{np.pi / 6}\n"
    files = (dataset(hs=(1, {}), a=(np.pi / 6, {"units": text})) for text in ("rad", "radians anticlockwise"))
    for content in (*tables, *files):
        assert values(read(content, f"dm=a:{way}"))["dm"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        ("VTZA", {"standard_name": WAVE + "mean_period_from_variance_spectral_density_first_frequency_moment"}, "tz"),
        ("a", {"standard_name": WAVE + "mean_period", "method": "Time domain analysis"}, "tz"),
        ("a", {"standard_name": WAVE + "mean_period", "long_name": "average zero crossing period"}, "tz"),
        ("a", {"standard_name": WAVE + "from_direction", "long_name": "direction at the peak"}, "dp"),
        ("a", {"long_name": "Peak wave period", "units": "s"}, "tp"),
        ("te", {"standard_name": WAVE + "zero_upcrossing_period", "long_name": "zero-crossing period"}, "tz"),
        ("tp", {"long_name": "Total precipitation", "units": "m"}, None),
        ("pressure", {"standard_name": "sea_water_pressure"}, None),
        ("a", {"standard_name": "sea_surface_swell_wave_period", "units": "s"}, "swell_period"),
    ],
)
def test_all_the_evidence_on_a_variable_counts(read, name, attrs, expected):
    found = read(dataset(hs=(1, {}), **{name: (6, attrs)}))
    assert (values(found), found.warnings) == ({"hs": 1} | ({expected: 6} if expected else {}), "")


@pytest.mark.parametrize(
    ("attrs", "direction"),
    [
        ({"long_name": "mean direction that waves are going to"}, 270),
        ({"comment": "oceanographic convention"}, 270),
        ({"long_name": "wave direction from, relative to true north", "units": "degrees_true"}, 90),
        ({"comment": "0 is coming from the north, and going towards the south"}, 90),
        ({"units": "degrees cartesian", "standard_name": WAVE + "to_direction"}, 180),
        ({"units": "degrees cartesian", "long_name": "mean direction that waves are going to, Cartesian"}, 180),
    ],
)
def test_which_way_a_direction_points(read, attrs, direction):
    assert values(read(dataset(hs=(1, {}), mdir=(90, attrs))))["dm"] == direction


@pytest.mark.parametrize(
    "attrs",
    [{"standard_name": "sea_surface_swell_wave_significant_height"}, {"long_name": "height of wind waves"}],
)
@pytest.mark.parametrize("name", ["hs", "VHM0"])
def test_a_part_of_the_sea_is_not_hs(read, name, attrs):
    with pytest.raises(InputError, match=f"If it is of the whole sea, add --column hs={name}"):
        read(dataset(**{name: (1, attrs)}, tp=(9, {})))


def test_copernicus_swht_is_a_last_resort(read):
    found = read(dataset(SWHT=(1, {"long_name": "SWELL HEIGHT"})))
    assert (values(found), "may be the swell alone" in found.warnings) == ({"hs": 1}, True)
    with pytest.raises(InputError, match="SWHT = 1"):
        read(dataset(SWHT=(1, {"standard_name": "sea_surface_swell_wave_significant_height"})))


@pytest.mark.parametrize("kind", ["table", "netcdf"])
@pytest.mark.parametrize(
    ("heights", "hs", "note", "warning"),
    [
        ({"WHTH": 1, "WSSH": 2}, 2, "of two estimates of hs, WSSH is read", ""),
        ({"hm0": np.nan, "h13": 2}, 2, "hs = h13", ""),
        ({"hs": 1, "hsig": 2}, 1, "", "hsig is a second series of wave heights"),
        ({"hs": 1, "hs_model": 2}, 1, "", "hs_model is a second series of wave heights"),
        ({"hs": 1, "hsig": 1}, 1, "left out: hsig", ""),
    ],
)
def test_a_second_height_is_never_just_left_out(read, kind, heights, hs, note, warning):
    text = f"time,{','.join(heights)}\n{TIME},{','.join(map(str, heights.values()))}\n"
    found = read(text if kind == "table" else dataset(**{name: (value, {}) for name, value in heights.items()}))
    assert values(found) == {"hs": hs}
    assert note in found.notes
    assert found.warnings.startswith(warning)
    assert bool(found.warnings) == bool(warning)


@pytest.mark.parametrize(
    "given",
    [
        f"time,hs,unit\n{TIME},10,ft\n",
        f"time,hs\n{TIME},10 ft\n",
        f'{{"units": {{"height": "ft"}}, "data": [{{"time": "{TIME}", "wave_height": 10}}]}}',
        dataset(hs=(10, {"Unit": "ft"})),
    ],
)
def test_a_unit_in_an_unusual_place(read, given):
    assert values(read(given)) == {"hs": 3.048}


def test_what_cannot_be_read_does_not_stop_the_rest(read):
    made = dataset(hs=(1, {}), wind=(3, {"standard_name": "wind_speed", "units": "Beaufort"}))
    made["tp"] = (("time", "partition"), [[8.0, 12.0]])
    found = read(made)
    assert values(found) == {"hs": 1}
    assert 'wind is in "Beaufort"' in found.warnings
    assert "tp has several values" in found.warnings
    rows = "".join(f"2021-03-13 0{n}:00,1,3,calm,{n or 'VRB'}\n" for n in range(5))
    found = read(f"time,hs,wspd,tp,wdir\n,m,Bft,s,deg\n{rows}")
    assert (list(found["buoy"]), found["buoy"].count().tolist()) == (["hs", "wdir"], [5, 4])
    assert all(phrase in found.warnings for phrase in ('"Bft"', "left out tp", '"VRB"'))
