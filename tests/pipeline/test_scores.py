import numpy as np
import pytest
from scipy import special, stats
from simulated import HOUR, START
from sklearn import metrics as reference

from waveforge.results.datasets import backtest_dataset
from waveforge.verification import metrics
from waveforge.verification.metrics import QUANTILES
from waveforge.verification.scores import ranking, score_table
from waveforge.verification.summary import summarise

RNG = np.random.default_rng(0)
OBSERVED = RNG.gamma(4, 0.6, 500)
FORECAST = 0.7 * OBSERVED + RNG.normal(0.8, 0.7, 500)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rmse", reference.root_mean_squared_error(OBSERVED, FORECAST)),
        ("mae", reference.mean_absolute_error(OBSERVED, FORECAST)),
        ("mape", reference.mean_absolute_percentage_error(OBSERVED, FORECAST)),
        ("determination", reference.r2_score(OBSERVED, FORECAST)),
        ("huber", special.huber(1, FORECAST - OBSERVED).mean()),
        ("r", stats.pearsonr(FORECAST, OBSERVED).statistic),
        ("r_squared", stats.linregress(OBSERVED, FORECAST).rvalue ** 2),
        ("slope", stats.linregress(OBSERVED, FORECAST).slope),
    ],
)
def test_against_other_libraries(name, expected):
    assert metrics.score(name, FORECAST, OBSERVED) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "expected"), [("bias", 0.5), ("maape", np.pi / 8), ("scatter_index", 0.5**0.5 / 2)])
def test_against_hand_worked_values_with_a_gap(name, expected):
    assert metrics.score(name, np.array([2.0, 3, 9]), np.array([1, 3, np.nan])) == pytest.approx(expected)


def test_direction_errors_are_circular():
    forecast, observed = np.array([5.0, 340]), np.array([355.0, 10])
    scores = [metrics.score(name, forecast, observed, angular=True) for name in ("rmse", "mae", "bias", "mape")]
    np.testing.assert_allclose(scores, [500**0.5, 20, -10, np.nan])


def dataset(forecast, observed, baseline, first=0, label="ours"):
    """From (origin,) values at one lead, with quantiles 0.5 apart."""
    forecast, observed, baseline = (np.reshape(values, (1, -1, 1)) for values in (forecast, observed, baseline))
    origins = START + (first + np.arange(forecast.size)) * HOUR
    quantiles = forecast[..., None] + np.array([-1, -0.5, 0, 0.5, 1])
    return backtest_dataset(
        label, ["a:hs"], origins, np.array([1]), forecast, observed, quantiles, {"persistence": baseline}
    )


def test_interval_scores_and_skill():
    row = score_table(dataset(FORECAST, OBSERVED, OBSERVED + 2)).iloc[0]
    losses = [reference.mean_pinball_loss(OBSERVED, FORECAST + i / 2 - 1, alpha=q) for i, q in enumerate(QUANTILES)]
    assert row.pinball == pytest.approx(np.mean(losses), rel=1e-5)
    assert row.coverage_90 == np.mean(np.abs(FORECAST - OBSERVED) <= 1)
    assert row.width_90 == pytest.approx(2)
    assert row.skill == pytest.approx(1 - row.rmse / 2)


def test_storms_and_seasons():
    observed = np.where(np.arange(4000) % 20 == 0, 6.0, 2.0)  # from January to mid-June
    summary = summarise(dataset(np.full(4000, 2.0), observed, observed + 1))["series"]["a:hs"]
    assert (summary["storms"]["n"], summary["storms"]["bias"]) == (200, -4)
    assert {name: season["n"] for name, season in summary["seasons"].items()} == {"DJF": 1439, "MAM": 2208, "JJA": 353}


def test_the_bootstrap_is_less_sure_when_errors_come_in_spells():
    rng = np.random.default_rng(0)
    spells = np.repeat(rng.normal(0, 0.5, 40), 168)

    def width(errors):
        summary = summarise(dataset(3 + errors, np.full(len(errors), 3.0), np.full(len(errors), 4.0)))["series"]["a:hs"]
        low, high = summary["skill_interval"]
        assert low < summary["skill"] < high
        return high - low

    assert width(spells) > 5 * width(rng.permutation(spells))


def test_a_ranking_uses_only_the_common_pairs():
    early = dataset([9, 9, 2.1, 2.1], [2.0] * 4, [3.0] * 4)
    late = dataset([2.3, 2.3, 2, 2], [2.0] * 4, [3.0] * 4, first=2)
    rows = ranking({"late": late, "early": early}, "rmse")
    assert [(row["recipe"], row["n"], round(row["rmse"], 4)) for row in rows] == [
        ("early", 2, 0.1),
        ("late", 2, 0.3),
        ("(baseline)", 2, 1),
    ]
