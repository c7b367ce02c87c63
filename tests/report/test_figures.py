"""Results on matplotlib axes."""

import io

import numpy as np
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

from waveforge.errors import InputError
from waveforge.report.charts import figures


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


def test_a_forecast_is_drawn_in_its_own_units_with_date_ticks(job):
    site = job(["$x^$ buoy:hs"], leads=range(1, 25))
    answer = site.answer(np.linspace(1, 3, 24)).assign_coords(source=["_gfs $^$"])
    answer["guidance"] = ("source", "series", "time"), np.full((1, 1, 24), 2.5)
    ax = figures.plot_run(answer, site.history, ax=Figure().subplots())
    times, values = line(ax, "Forecast")
    assert (times == answer.time.values).all() and (values == np.linspace(1, 3, 24)).all()
    assert line(ax, "Observed")[1][-1] == site.history.readings.values[0, -1]
    assert set(line(ax, "Raw _gfs $^$")[1]) == {2.5}
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([heights.min(), heights.max()], [0.7, 3.3])
    assert isinstance(ax.xaxis.get_major_locator(), dates.AutoDateLocator)
    assert ax.get_xlim()[1] == dates.date2num(answer.time.values[-1])
    ax.figure.savefig(io.BytesIO())  # a name that was read as mathematics would fail here


def test_each_series_gets_new_axes_or_is_chosen(job):
    answer = job(["a:hs", "a:dp", "b:hs"]).answer()
    axes = figures.plot_run(answer)
    pyplot.close(axes[0].figure)
    assert [ax.get_title("left")[-4:] for ax in axes] == ["at a", "at a", "at b"]
    assert "N 0°" in [label.get_text() for label in axes[1].get_yticklabels()]
    assert len(figures.plot_run(answer, series="hs", ax=Figure().subplots(2))) == 2
    with pytest.raises(InputError, match="needs its own axes"):
        figures.plot_run(answer, ax=Figure().subplots())
    with pytest.raises(InputError, match='Did you mean "a:hs"'):
        figures.plot_run(answer, series="a:hss")


def test_a_reconstruction_keeps_rebuilt_values_apart(job):
    answer = job(leads=range(6)).answer([1, 2, 3, 4, 5, 6])
    answer["reconstructed"] = ("series", "time"), [[False, False, True, True, False, False]]
    ax = figures.plot_run(answer, ax=Figure().subplots())
    assert [np.nansum(line(ax, label)[1]) for label in ("Observed", "Rebuilt")] == [14, 7]


def test_a_backtest_shows_error_by_lead_or_a_typical_forecast(job):
    backtest = job().backtest
    ax = figures.plot_backtest(backtest, ax=Figure().subplots())
    np.testing.assert_allclose(line(ax, "persistence"), [[1, 2, 3], [0.4] * 3], rtol=1e-5)
    ax = figures.plot_backtest(backtest, ax=Figure().subplots(), kind="typical")
    times, values = line(ax, "Forecast")
    assert (values == backtest.forecast.sel(origin=times[0] - np.timedelta64(1, "h")).values[0]).all()
    assert line(figures.plot_backtest(job(leads=[0]).backtest, ax=Figure().subplots()), "Estimate")
