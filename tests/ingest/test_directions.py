"""Whose direction a column holds, and which way it points."""

import pytest
import xarray as xr


@pytest.mark.parametrize(
    "label",
    [
        "Mar de viento: Direcc. Media de Proced.(0=N,90=E)",
        "Dirección del mar de viento",
        "Direção do mar de vento",
        "Direction de la mer du vent",
        "Direzione del mare di vento",
        "Richtung der Windsee",
        "Richting windzee",
        "Windzeerichting",
        "Wind sea direction",
        "windSeaDir",
    ],
)
def test_the_wind_sea_is_not_the_wind(read, label):
    english = ["windsea_dir"] * label.lower().startswith(("wind sea", "windsea"))
    assert list(read(f"time;hs;{label}\n2021-03-13;1;90\n")["buoy"]) == ["hs", *english]
    variables = {"hs": ("time", [1.0]), "wdir": ("time", [90.0], {"long_name": label, "units": "degree"})}
    assert list(read(xr.Dataset(variables, {"time": ("time", [0], {"units": "days since 2021-1-1"})}))["buoy"]) == [
        "hs"
    ]


@pytest.mark.parametrize("label", ["Dirección del viento", "Sea surface wind direction", "Ocean wind direction"])
def test_the_wind_over_the_sea_is(read, label):
    assert read(f"time;hs;{label}\n2021-03-13;1;90\n")["buoy"].wdir.item() == 90


def test_a_row_of_groups_tells_the_wind_sea_from_the_whole(read):
    found = read(";Mar de viento;;Mar total;\nFecha;Hm0;Tp;Hm0;Tp\n2021-03-13;0.5;4;2;9\n")
    assert found["buoy"].to_dict("list") == {"hs": [2], "tp": [9]}


@pytest.mark.parametrize(
    ("title", "turned"),
    [
        ("CDir: direction going to\nDp: direction coming from", ""),
        ("CDir: direction going to", ""),
        ("Dm: wave direction, going to\nDp: wave direction, coming from", "dm"),
        ("Dp (from), Dm (to), WDIR (from)", "dm"),
        ("Dp and Dm are going to and WDIR is coming from", "dp dm"),
        ("Directions are going to\nWind direction: coming from", "dp dm swell_dir"),
        ("Swell wave direction: going to", "swell_dir"),
        ("Mean wave direction: going to", "dm"),
        ("Wave and current directions: towards", "dp dm swell_dir"),
        ("Dm : Direccion media de procedencia\nCDir : Direccion media de propagacion", ""),
        ("Wave directions, unlike hs, are going to", "dp dm swell_dir"),
        ("Directions from true north, going to", "dp dm wdir swell_dir"),
        ("Directions are coming from", ""),
        ("Current direction: coming from", "current_dir"),
    ],
)
def test_a_title_turns_only_the_columns_that_it_is_about(read, title, turned):
    found = read(f"{title}\ntime,hs,Dp,Dm,WDIR,CDir,mdts\n2021-03-13,1,10,10,10,10,10\n".replace("Dp: d", "Dp: peak d"))
    expected = {v: 190 if v in turned else 10 for v in ("dp", "dm", "wdir", "current_dir", "swell_dir")}
    assert found["buoy"].iloc[0].drop("hs").to_dict() == expected


def test_a_row_of_units_that_says_from_outweighs_the_title(read):
    found = read("Directions are going to\ntime,hs,Dp,Dm\n,m,deg from,deg\n2021-03-13,1,10,10\n")["buoy"]
    assert (found.dp.item(), found.dm.item()) == (10, 190)


def test_a_title_that_says_both_leaves_the_choice_to_the_user(read):
    text = "Dp: going to\nDp: coming from\ntime,hs,Dp\n2021-03-13,1,10\n"
    assert "dp" not in read(text)["buoy"]
    assert "--column dp=Dp:from" in read(text).warnings
    assert read(text, "dp=Dp:from")["buoy"].dp.item() == 10
