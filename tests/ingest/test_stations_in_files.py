"""Files of several stations, in every layout: none is merged, split or dropped."""

import io

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from waveforge.errors import InputError

NAN = np.nan
HOURS = {"units": "hours since 2021-03-13"}
T0, T1 = pd.date_range("2021-03-13", periods=2, freq="h")
LAYOUTS = {
    "orthogonal": {"time": ("time", [0, 1], HOURS), "hs": (("buoy", "time"), [[1, 2], [3, NAN]])},
    "incomplete": {
        "time": (("buoy", "obs"), [[0, 1], [0, NAN]], HOURS),
        "hs": (("buoy", "obs"), [[1, 2], [3, NAN]]),
    },
    "contiguous": {
        "time": ("obs", [0, 1, 0, NAN], HOURS),
        "hs": ("obs", [1, 2, 3, NAN]),
        "size": ("buoy", [2, 1], {"sample_dimension": "obs"}),
    },
    "indexed": {
        "time": ("obs", [0, 0, 1, NAN], HOURS),
        "hs": ("obs", [1, 3, 2, NAN]),
        "which": ("obs", [0, 1, 0, NAN], {"instance_dimension": "buoy"}),
    },
}


def heights(found):
    return {station: rows.hs.dropna().to_dict() for station, rows in found.items()}


def both(first, second):
    return {first: {T0: 1, T1: 2}, second: {T0: 3}}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("feature", "ids", "stations"),
    [
        ("timeSeries", ["North", "South"], ("north", "south")),
        ("trajectory", [300234, 300235], ("300234", "300235")),
        ("timeSeries", [1, 2], ("buoy-1", "buoy-2")),
        ("trajectory", None, ("buoy-0", "buoy-1")),
    ],
)
def test_every_discrete_sampling_layout(read, layout, feature, ids, stations):
    made = xr.Dataset(LAYOUTS[layout], attrs={"featureType": feature})
    made = made.assign(lat=("buoy", [10.0, 20]), lon=("buoy", [5.0, 6]))
    if ids:
        made["id"] = ("buoy", ids, {"cf_role": f"{feature.lower()}_id"})
    found = read(made)
    assert heights(found) == both(*stations)
    assert list(found.positions.values()) == [(10, 5), (20, 6)]


def test_an_index_is_no_id(read):
    made = xr.Dataset(
        {"time": ("time", [0], HOURS), "hs": ("time", [1.0]), "n": ("n", [1], {"cf_role": "timeseries_id"})}
    )
    assert list(read(made, name="pier_2021.nc")) == ["pier"]
    assert list(read(made.assign_attrs(site_name="North Reef", wmo_id="99999"))) == ["north-reef"]


def test_a_sites_deployments_are_one_station(read):
    made = xr.Dataset(LAYOUTS["indexed"] | {"time": ("obs", [0, 2, 1, NAN], HOURS), "depth": ("buoy", [1, 2])})
    assert list(read(made.assign_attrs(site_code="REEF"))["reef"].hs) == [1, 2, 3]


def test_an_array_of_characters_is_a_name(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        for name in ("time", "station", "string6"):
            file.createDimension(name, size := 6 if name == "string6" else 2)
            file.createVariable(name, "i4", (name,))[:] = np.arange(size)
        file["time"].setncatts(HOURS)
        letters = np.array([list("north\0"), list("south ")], "S1")
        file.createVariable("station_name", "S1", ("station", "string6"))[:] = letters
        file.createVariable("hs", "f4", ("time", "station"))[:] = [[1, 3], [2, NAN]]
    assert heights(read(tmp_path / "x.nc")) == both("north", "south")


def test_labels_and_groups_are_stations(read, tmp_path):
    made = xr.Dataset(LAYOUTS["orthogonal"]).rename(buoy="mooring").assign_coords(mooring=["north", "south"])
    assert heights(read(made)) == both("north", "south")
    for mode, name in (("w", "north"), ("a", "south")):
        made.sel(mooring=name, drop=True).to_netcdf(tmp_path / "x.nc", mode=mode, group=name)
    assert heights(read(tmp_path / "x.nc")) == both("north", "south")


def test_waves_that_move_between_levels_are_all_read(read):
    made = xr.Dataset({"time": ("time", [0, 1], HOURS), "hs": (("time", "DEPTH"), [[1, NAN], [NAN, 2]])})
    assert (heights(read(made)), read(made).warnings) == ({"buoy": {T0: 1, T1: 2}}, "")
    assert "second series" in read(made.fillna(5)).warnings


ROWS = f"{T0},1,8,3,9\n{T1},2,8,,\n"


@pytest.mark.parametrize(
    "header",
    [
        ",north,north,south,south\n,Hs,Tp,Hs,Tp",
        "Two buoys\n,North,,South,\nTime,Hs (m),Tp,Hs (m),Tp",
        "buoy,north,north,south,south\nvariable,hs,tp,hs,tp\ntime,,,,",
        "time,hs,tp,hs,tp\nsite,north,north,south,south",
        "time,hs_north,tp_north,hs_south,tp_south",
        "time,North Hs (m),North Tp (s),South Hs (m),South Tp (s)",
    ],
)
def test_stations_side_by_side(read, header):
    found = read(f"{header}\n{ROWS}")
    assert heights(found) == both("north", "south")
    assert (found["north"].tp.iloc[0], found["south"].tp.iloc[0]) == (8, 9)
    assert "skipped" not in found.warnings


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_two_levels_of_columns_as_pandas_writes_them(read, order):
    names = pd.MultiIndex.from_tuples([pair[order] for pair in [("north", "hs"), ("south", "hs")]])
    frame = pd.DataFrame([[1, 3], [2, NAN]], pd.Index([T0, T1], name="time"), names)
    frame.to_excel(book := io.BytesIO())
    for content in (frame.to_csv(), book.getvalue()):
        assert (heights(read(content)), read(content).warnings) == (both("north", "south"), "")


def test_numbered_columns_are_stations_of_their_file(read):
    found = read(f"time,hs_1,tp_1,hs_2,tp_2\n{ROWS}", name="farm.csv")
    assert (heights(found), "taken as 2 stations" in found.warnings) == (both("farm-1", "farm-2"), True)
    assert heights(read(f"time,WVHT_41998,DPD_41998,WVHT_41999,DPD_41999\n{ROWS}")) == both("41998", "41999")


@pytest.mark.parametrize("groups", [",Swell,,Total,", ",max,max,mean,mean"])
def test_parts_of_the_sea_and_statistics_are_not_stations(read, groups):
    assert heights(read(f"{groups}\ntime,Hs,Tp,Hs,Tp\n{ROWS}")) == {"buoy": {T0: 3}}


def test_a_row_for_each_reading(read):
    rows = [("north", T0, "Hm0", 100, "cm", 1), ("north", T0, "Tp", 8, "s", 4), ("north", T1, "Hm0", 200, "cm", 1)]
    rows += [("south", T0, "Hm0", 300, "cm", 3), ("south", T0, "salinity", 35, "", 1)]
    found = read(pd.DataFrame(rows, columns=["site", "time", "parameter", "value", "unit", "qc"]).to_csv(index=False))
    assert heights(found) == both("north", "south")
    assert (found["north"].tp.iloc[0], found["north"].tp_qc.max(), found["south"].hs_qc.max()) == (8, 4, 3)


def test_sheets_are_one_station_or_several_by_what_they_hold(read):
    def book(**sheets):
        with pd.ExcelWriter(content := io.BytesIO()) as writer:
            for title, columns in sheets.items():
                pd.DataFrame({"time": [T0, T1]} | columns).to_excel(writer, sheet_name=title, index=False)
        return content.getvalue()

    assert list(read(book(Waves={"hs": [1, 2]}, Wind={"wspd": [5, 6]}))["buoy"]) == ["hs", "wspd"]
    assert list(read(book(Sheet1={"hs": [1, 2]}, Sheet2={"hs": [3, 4]}))) == ["buoy-sheet1", "buoy-sheet2"]


def test_a_few_rows_of_another_station_draw_a_warning(read):
    times = pd.date_range(T0, periods=30, freq="h")
    text = "time,hs\n" + "".join(f"{time},1\n" for time in times) + "".join(f"{time},2\n" for time in times[:5])
    assert "5 rows repeat a time" in read(text).warnings
    with pytest.raises(InputError, match="same time"):
        read(f"time,hs\n{T0},1\n{T0},2\n{T1},1\n{T1},2\n")


def test_stations_that_take_turns_draw_a_warning(read):
    rows = "".join(f"2021-03-13 0{hour}:00,{50 + hour % 2},3,1\n" for hour in range(8))
    assert "keeps jumping by 111 km" in read(f"time,lat,lon,hs\n{rows}").warnings
    drifting = "".join(f"2021-03-1{day} 00:00,{50 + day},3,1\n" for day in range(8))
    assert read(f"time,lat,lon,hs\n{drifting}").warnings == ""


def test_a_name_comes_before_an_index_in_a_table(read):
    assert list(read(f"time,station,station_name,hs\n{T0},1,North,2\n")) == ["north"]
