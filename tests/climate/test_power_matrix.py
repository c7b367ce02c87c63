"""Reading a power matrix, and the energy that comes of it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from waveforge.decisions.power_matrix import read_power_matrix

ROWS = "1,6,10\n1,8,20\n1,10,15\n2,6,40\n2,8,80.5\n2,10,0\n"


@pytest.mark.parametrize(
    "text",
    [
        "hs,te,power_kw\n" + ROWS,
        "Power (W),Te (s),Hm0 (m)\n10000,6,1\n20000,8,1\n15000,10,1\n40000,6,2\n80500,8,2\n0,10,2\n",
        "hs\\te (kW),6,8,10\n1,10,20,15\n2,40,80.5,\n",
        "hs\\te (MW),6 s,8 s,10 s\n2 m,0.04,0.0805,-\n1 m,0.01,0.02,0.015\n",
        "te\\hs (kW),1,2\n6,10,40\n8,20,80.5\n10,15,0\n",
        "\ufeffhs\\te (kW);6,0;8,0;10,0\r\n\r\n1,0;10;20;15\r\n2,0;40;80,5;0\r\n",
        "hs,te,power\nm,s,kW\n" + ROWS,
        'hs\\te (W),6,8,10\n1,"10,000.0",20 000,"15.000,0"\n2,40000,80500,0\n',
        ",6,8,10\n1,10,20,15\n2,40,80.5,0\n",
        "Power matrix of the Mk 2,,,\nExported 3 May,,,\n,,,\nhs\\te (kW),6,8,10\n1,10,20,15\n2,40,80.5,0\n",
    ],
)
def test_every_layout_gives_the_same_matrix(tmp_path, text):
    (path := tmp_path / "device.csv").write_text(text, encoding="utf-8")
    matrix = read_power_matrix(path)
    assert (matrix.heights.tolist(), matrix.periods.tolist(), matrix.period) == ([1, 2], [6, 8, 10], "te")
    np.testing.assert_allclose(matrix.kilowatts, [[10, 20, 15], [40, 80.5, 0]])
    found = matrix.power(np.array([0.5, 1.5, 2.5, 1]), np.array([5, 8.9, 8, 11]))
    np.testing.assert_array_equal(found, [10, 80.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the table has no rows"),
        ("hs,te,yield\n" + ROWS, "line 1: no column is named as the power"),
        ("hs,te,power\n" + ROWS.replace("80.5", "lots"), 'line 6: "lots" is not a power'),
        ("hs,te,power\n" + ROWS.replace("80.5", "-3"), "line 6: the power -3 is negative"),
        ("hs,te,power\n" + ROWS.replace("2,8,80.5\n", ""), "the cell of height 2 and period 8 is missing"),
        ("hs,te,power\n" + ROWS + "1,8,21\n", "line 8: the cell of height 1 and period 8 has a second"),
        ("hs,te,power\n" + ROWS.replace("80.5", "80500"), "If it is in watts"),
        ("hs\\te,1,2\n6,10,40\n8,20,80\n", "seem to be swapped"),
        ("hs\\te,6,8\n1,0,0\n2,0,0\n", "every power in it is 0"),
        ("hs\\te,6,8\n1,10,20\n", "at least two heights"),
        ("hs\\te,6,8,10\n1,10,20,15\n2,40\n", "line 3 has 2 cells, and the header has 4"),
        ("hs\\te (kW),n/a,8\n1,10,20\n2,40,80\n", 'line 1: "n/a" is not a period'),
        ("0,6,8\n1,10,20\n2,40,80\n", "the file has no header"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(cli, text, cause):
    Path("device.csv").write_text(text)
    message = " ".join(cli("climate", "pier", "--device", "device.csv", code=2).stderr.split())
    assert message.startswith("error: device.csv: ")
    assert cause in message


@pytest.mark.slow
def test_annual_energy_is_that_of_the_system_advisor_model(cli, data):
    """MhkWave is given the share of the time in each cell of its own default matrix, which is the same device's."""
    model = pytest.importorskip("PySAM.MhkWave").default("MEwaveLCOECalculator")
    rng, times = np.random.default_rng(0), pd.date_range("2001", "2005", freq="3h", inclusive="left")
    sea = pd.DataFrame({"hs": rng.gamma(5, 0.4, len(times)), "te": rng.uniform(5, 14, len(times))}, times)
    sea.to_csv("sea.csv", index_label="time")
    cli("ingest", "sea.csv", "--station", "pier")
    device = data / "devices" / "rm3_power_matrix.csv"
    cli("climate", "pier", "--device", device, "--set", "data.use_suspect=true", "--out", "out")
    table = pd.read_csv("out/energy.csv", dtype={"month": str, "year": str}).set_index(["month", "year"])

    def theirs(seas):
        matrix = np.array(model.MHKWave.wave_power_matrix)
        edges = np.arange(len(matrix)) / 2, np.arange(matrix.shape[1])
        matrix[1:, 1:] = 100 * np.histogram2d(seas.hs, seas.te, edges)[0] / len(seas)
        losses = {name: 0 for name in model.MHKWave.export() if name.startswith("loss_")}
        model.MHKWave.assign(losses | {"wave_resource_model_choice": 0, "wave_resource_matrix": matrix.tolist()})
        model.MHKWave.number_devices = 1
        model.execute()
        return model.Outputs.annual_energy / 1000 * 8766 / 8760  # its year has 365 days

    whole, years = table.loc["all", "all"], [theirs(each) for _, each in sea.groupby(times.year)]
    assert whole.energy_mwh == pytest.approx(theirs(sea), rel=1e-3)
    assert whole.capacity_factor == pytest.approx(theirs(sea) * 1000 / 8766 / 286, rel=1e-3)
    assert whole.std_between_years == pytest.approx(np.std(years, ddof=1), rel=0.05)
