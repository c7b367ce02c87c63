import numpy as np
import pytest
from sklearn.decomposition import PCA

from waveforge.errors import TryLaterError
from waveforge.ingestion import hindcast
from waveforge.jobs.nowcast import eof as compression
from waveforge.jobs.nowcast import field
from waveforge.jobs.nowcast.bias_correction import Bias, regional_bias
from waveforge.jobs.nowcast.departures import Departures
from waveforge.jobs.nowcast.field import HindcastField, PointSeries
from waveforge.jobs.nowcast.sites import Place, locate
from waveforge.ocean.grid import Grid, kilometres, unit_vectors
from waveforge.store import Store

HOURS = np.datetime64("2020-01-01T00", "ns") + np.arange(24) * np.timedelta64(1, "h")


@pytest.mark.slow
@pytest.mark.parametrize("times", [40, 400], ids=["more points than times", "more times than points"])
def test_compression_agrees_with_scikit_learn(region, monkeypatch, times):
    monkeypatch.setattr(hindcast, "CHUNK_VALUES", 1000)
    monkeypatch.setattr(field, "BLOCK_VALUES", 3000)
    monkeypatch.setattr(compression, "MAX_COMPONENTS", 3)
    values = region.hindcast.hs.values.reshape(1200, -1).copy()
    region.hindcast["hs"] = region.hindcast.hs.fillna(0)
    eof = compression.EOF.learn(HindcastField(Store(region.store()), "model"), "hs", np.arange(0, 2 * times, 2))
    sea = ~np.isnan(values[0])
    assert (eof.sea == sea).all()
    reference = PCA(3, svd_solver="full").fit(np.sqrt(values[: 2 * times : 2, sea].astype(float)))
    later = values[-50:]
    expected = reference.inverse_transform(reference.transform(np.sqrt(later[:, sea]))) ** 2
    np.testing.assert_allclose(eof.decode(eof.encode(later), np.flatnonzero(sea)), expected, rtol=2e-3)
    assert eof.explained_variance == pytest.approx(reference.explained_variance_ratio_.sum(), abs=1e-5)
    later[0], later[1, 0] = np.nan, np.nan
    scores = eof.encode(later)
    assert np.isnan(scores[0]).all()
    np.testing.assert_allclose(eof.decode(scores[1:2], np.flatnonzero(sea))[0], expected[1], rtol=0.02)


@pytest.mark.slow
def test_a_hindcast_replaced_while_it_is_read_is_not_mixed_with_the_old(region):
    opened = HindcastField(Store(region.store()), "model")
    region.hindcast["hs"] *= 2
    region.store()
    with pytest.raises(TryLaterError):
        opened.read("hs", np.arange(5))


def test_a_track_is_interpolated_round_north_and_not_across_a_gap():
    point_series = PointSeries(
        HOURS[[0, 3, 6, 9, 21]], ("a:hs", "a:dp"), np.array([[1, 350], [4, 10], [1, 30], [2, 0], [2, 0]], "f")
    )
    values = point_series.at(
        np.array([HOURS[0] - 1, HOURS[0] + np.timedelta64(90, "m"), HOURS[6], HOURS[12], HOURS[22]])
    )
    np.testing.assert_allclose(values[:, 0], [np.nan, 2.5, 1, np.nan, np.nan])
    np.testing.assert_allclose((values[:, 1] + 1) % 360, [np.nan, 1, 31, np.nan, np.nan], atol=1e-3)


def test_the_nearest_sea_point_across_the_date_line():
    grid = Grid("regular", np.array([0.0, 1]), np.array([179.0, 180, 181]))
    site = locate(Place("a", "input", 0, -179.9), grid, np.array([1, 0, 1, 1, 1, 1], bool), "model")
    assert (site.point, site.kilometres) == (2, pytest.approx(0.9 * 111.195, abs=0.01))
    assert kilometres(unit_vectors(90, 0), unit_vectors(0, 17)) == pytest.approx(10_007.5, abs=0.1)


def test_bias_and_noise_are_recovered():
    rng = np.random.default_rng(0)
    smooth = 2 + np.sin(np.arange(5000) / 30)
    assert Bias.between("a:hs", smooth, 0.9 * smooth).gain == pytest.approx(0.9)
    assert Bias.between("a:dp", (355 + smooth) % 360, 5 + smooth).shift == pytest.approx(10)
    assert Bias.between("a:hs", smooth[:50], 0.9 * smooth[:50]) == Bias("a:hs")
    assert [regional_bias(np.array(each)) for each in ([0.2, 0.2], [0.1, 0.3], [-0.1, 0.3])] == pytest.approx(
        [0.2, 0.1, 0]
    )

    errors = 0.03 * rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 5000)
    model = PointSeries(HOURS[0] + np.arange(5000).astype("m8[h]"), ("a:hs", "b:hs"), np.column_stack([smooth, smooth]))
    readings = PointSeries(model.times, model.series, (np.sqrt(model.values) + errors) ** 2)
    for modelled, correlation in ((model.values, 0.6), (model.values * np.nan, 0)):
        departures = Departures.between(readings, list(map(Bias, model.series)), modelled)
        added = np.sqrt(departures.added_to(model, 2, seed=0).values) - np.sqrt(model.values)
        np.testing.assert_allclose(added.std(axis=0), 0.06, rtol=0.05)
        assert np.corrcoef(added.T)[0, 1] == pytest.approx(correlation, abs=0.04)
