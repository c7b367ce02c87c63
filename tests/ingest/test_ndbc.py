import gzip
import random

import numpy as np
import pandas as pd
import pytest

import waveforge
from waveforge.ocean.spectra import bulk_parameters
from waveforge_builtin.readers.common.aligned import aligned_numbers

OLD = "WD   WSPD GST  WVHT  DPD   APD  MWD  BAR    ATMP  WTMP  DEWP  VIS"
NEW = "WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS"
ROW = " 99 04.0 99.0 02.50 12.00 07.00  99  999.0 999.0  11.0 999.0 99.0"
HOURS = {f"2020 01 {day:02} {hour:02} 00": 1 + hour / 10 for day in range(1, 11) for hour in range(24)}


@pytest.mark.parametrize(
    ("text", "time"),
    [
        (f"YY MM DD hh {OLD}\n91 06 15 03 {ROW}\n", "1991-06-15 03:00"),
        (f"YYYY MM DD hh {OLD}\n1999 06 15 03 {ROW}\n", "1999-06-15 03:00"),
        (f"YYYY MM DD hh {OLD} TIDE\n2000 06 15 03 {ROW}\n", "2000-06-15 03:00"),
        (f"YYYY MM DD hh {OLD}\n2000 06 15 03 {ROW} 99.00\n", "2000-06-15 03:00"),
        (f"YYYY MM DD hh mm {OLD} TIDE\n2005 06 15 03 50 {ROW} 99.00\n", "2005-06-15 03:50"),
        (f"#YY MM DD hh mm {NEW} TIDE\n#yr mo dy hr mn\n2015 6 15 03 50 {ROW} //\n", "2015-06-15 03:50"),
        (",".join(f"#YY MM DD hh mm {NEW}".split()) + "\n2015,6,15,3,50," + ",".join(ROW.split()), "2015-06-15 03:50"),
    ],
)
def test_every_era_has_its_own_markers_for_each_column(cli, write, held, text, time):
    cli("ingest", write("41999h2000.txt.gz", gzip.compress(text.encode())))
    rows = held("41999")
    assert list(rows.index) == [pd.Timestamp(time)]
    values = {name: rows[name].item() for name in rows if f"{name}_qc" in rows}
    assert values == {"hs": 2.5, "tp": 12, "tz": 7, "dp": 99, "wdir": 99, "wspd": 4, "pres": 999, "sst": 11}


def test_a_variable_can_be_left_out_but_not_renamed(write, tmp_path):
    path = write("41999.txt", "#YY MM DD hh mm WVHT DPD APD WSPD\n2020 01 01 00 00 1.5 8.0 6.0 4.0\n")
    columns = {"tp": "-", "tm01": "APD", "wspd": "WSPD"}
    (file,) = waveforge.ingest(path, tmp_path / "store.zarr", columns=columns).files
    assert file.stations[0].variables == ["hs", "tz", "wspd"]
    assert [warning.partition(",")[0] for warning in file.warnings] == ["--column tm01=APD is not applied"]


def test_files_joined_end_to_end_may_differ_in_layout(cli, write, held, stdmet):
    cli("ingest", write("buoy.txt", f"YY MM DD hh {OLD}\n91 06 15 03 {ROW}\n" + stdmet({"2020 01 01 00 40": 1.5})))
    assert held().hs.to_dict() == {pd.Timestamp("1991-06-15 03:00"): 2.5, pd.Timestamp("2020-01-01 00:40"): 1.5}


def test_realtime_never_replaces_the_archive(cli, write, held, stdmet):
    realtime = "#YY MM DD hh mm WVHT DPD PTDY\n2020 01 01 01 00 3.0 MM +1.0\n2020 01 01 00 00 2.0 MM MM\n"
    cli("ingest", write("a/41999.txt", stdmet({"2020 01 01 00 00": 1.95})), write("b/41999.txt", realtime))
    assert list(held("41999").hs) == [1.95, 3.0]


def test_wave_summary_with_words(cli, write, held):
    text = "#YY MM DD hh mm WVHT SwH SwD WWD STEEPNESS APD MWD\n2020 01 01 00 40 1.5 0.3 ESE W VERY_STEEP 3.5 100\n"
    cli("ingest", write("41999.spec", text))
    assert held("41999")[["hs", "tz", "dp"]].values.tolist() == [[1.5, 3.5, 100]]


def test_impossible_values_are_kept_and_failed(cli, write, held, stdmet):
    cli("ingest", write("buoy.txt", stdmet({"2020 01 01 00 00": 0, "2020 01 01 01 00": 1, "2020 01 01 02 00": 60})))
    assert list(held().hs) == [0, 1, 60]
    assert list(held().hs_qc == 4) == [True, False, True]


def test_a_few_damaged_lines_are_skipped_by_number(cli, write, held, stdmet):
    lines = stdmet(HOURS).splitlines()
    lines[4] = lines[4].replace(" 5.0 ", "")  # the later values would slip into other columns
    lines[9] = lines[9].replace("10.00", "1o.00")
    lines[19] = lines[19].replace("2020 01 01", "2020 02 30")
    lines[29] += lines[30]
    result = cli("ingest", write("buoy.txt", "\n".join(lines) + "\n"))
    assert "skipped 4 damaged lines: 5, 10, 20, 30" in result.stderr
    assert len(held()) == len(HOURS) - 4


def test_many_damaged_lines_refuse_the_file(refusal, stdmet):
    assert "10 of 240 lines" in refusal(stdmet(HOURS).replace(" 1.50 ", " 1.5x "))


def test_cut_off_text_is_refused(refusal, stdmet):
    assert "cut off in the middle of line 242" in refusal(stdmet(HOURS)[:-40])


def test_a_year_without_rows_or_waves_is_refused_unless_a_column_is_named(cli, refusal, held, stdmet):
    assert "no rows" in refusal(stdmet({}))
    calm = stdmet({"2020 01 01 00 00": 99}).replace("10.00  6.00 100", "99.00 99.00 999")
    assert "no wave readings" in refusal(calm)
    cli("ingest", "buoy.csv", "--column", "wspd=WSPD")
    assert list(held().wspd) == [5]


@pytest.mark.parametrize(
    "text",
    [
        "YY MM DD hh .100 .200 .300\n96 01 01 00 2.00 .50 .00\n96 01 01 01 999.00 999.00 999.00\n",
        "#YY MM DD hh mm Sep_Freq < spec_1 (freq_1) ... >\n1996 01 01 00 00 9.999 2.0 (0.100) 0.5 (0.200) 0 (0.300)\n",
    ],
)
def test_spectra_against_moments_worked_by_hand(cli, write, held, text):
    cli("ingest", write("41999w1996.txt", text))
    # Bands 0.1 Hz wide: m0 = 0.25, m1 = 0.03, m2 = 0.004 and m-1 = 2.25.
    expected = {"hs": 2, "tz": 62.5**0.5, "tm01": 25 / 3, "te": 9, "tp": 10, "flux": 0.49 * 4 * 9}
    assert held("41999").dropna(subset="hs")[list(expected)].squeeze().to_dict() == pytest.approx(expected)


def test_moments_of_a_pierson_moskowitz_sea():
    frequency = np.geomspace(0.03, 8, 2000)
    density = 5 / 16 * 3**2 * 0.1**4 / frequency**5 * np.exp(-1.25 * (0.1 / frequency) ** 4)
    found = {name: value.item() for name, value in bulk_parameters(frequency, density[None]).items()}
    expected = {"hs": 3, "tp": 10, "te": 8.572, "tm01": 7.718, "tz": 7.104, "flux": 37.80}
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_spectrum_with_a_missing_band_or_no_energy():
    found = bulk_parameters(np.array([0.1, 0.2]), np.array([[1, np.nan], [0, 0]]))
    np.testing.assert_array_equal(found.pop("hs"), [np.nan, 0])
    assert np.isnan(list(found.values())).all()


def test_directional_files_are_not_taken_for_spectra(refusal):
    assert "directional" in refusal("YY MM DD hh .100 .200\n96 01 01 00 270 280\n", name="41999d1996.txt")


def test_aligned_columns_are_read_as_float_reads_them_or_not_at_all():
    rng, taken = random.Random(0), 0
    for _ in range(600):
        letters = [list(f"{rng.randrange(99):2} {rng.uniform(-99, 99):6.2f} {rng.uniform(0, 2000):6.1f}") for _ in "ab"]
        for _ in range(rng.randrange(3)):
            rng.choice(letters)[rng.randrange(16)] = rng.choice(" -.7M")
        lines = ["".join(line) for line in letters[: rng.choice([1, 2])]]
        if (table := aligned_numbers(lines)) is not None:
            taken += 1
            assert table.tolist() == [[float(cell) for cell in line.split()] for line in lines]
    assert 200 < taken < 600
