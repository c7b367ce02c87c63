"""`plot()` draws a result's own numbers."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import waveforge
from waveforge.errors import InputError


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


@pytest.mark.slow
def test_a_forecast_among_its_readings_and_guidance(cli, frame, runs):
    waveforge.ingest(frame, station="site")
    waveforge.ingest(runs, station="site", guidance="guidance")
    data = {"targets": ["site:hs"], "horizon": "6h", "guidance": ["guidance"]}
    outcomes = waveforge.run({"job": "forecast", "data": data, "model": {"use": "ridge"}}, at=frame.index[900])
    result = waveforge.forecast(frame, "6h", guidance=runs, model="ridge", at=frame.index[900])
    raw = np.loadtxt(outcomes[0].out / "guidance.csv", delimiter=",", skiprows=1, usecols=6)
    figures = pyplot.get_fignums()
    for each in (result, outcomes):
        ax = Figure().subplots()
        assert each.plot(ax=ax) is ax
        drawn = lines(ax)
        np.testing.assert_allclose(drawn["Forecast"], result.to_dataframe().value, rtol=1e-6)
        np.testing.assert_allclose(drawn["Observed"][-12:], frame.hs[895:907], rtol=1e-6)
        np.testing.assert_allclose(drawn["Raw guidance"], raw, rtol=1e-6)
    assert pyplot.get_fignums() == figures


def test_a_backtests_errors_by_lead(frame):
    result = waveforge.backtest(frame, "3h", model="ridge")
    drawn, scores = lines(result.plot()), result.scores.query("lead != 'all'")
    for model in ("ridge", "persistence"):
        [values] = [values for label, values in drawn.items() if model in label]
        np.testing.assert_allclose(values, scores.rmse[scores.model == model])
    assert "Observed" in lines(result.plot(kind="typical"))


def test_several_stations_and_variables(long):
    results = waveforge.forecast(long[long.station != "mid"], "3h", model="persistence", targets=["hs", "tp"])
    assert len(results[0].plot()) == len(results.plot(series="hs")) == 2
    table = results.to_dataframe().query("station == 'west' and variable == 'tp'")
    np.testing.assert_allclose(lines(results.plot(series="west:tp"))["Forecast"], table.value)
    with pytest.raises(InputError, match="4 series need as many axes"):
        results.plot(Figure().subplots())
    with pytest.raises(InputError, match='Did you mean "west:hs"'):
        results.plot(series="wets:hs")
