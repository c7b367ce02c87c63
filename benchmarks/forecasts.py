"""The default model against ridge, persistence and published figures, with its intervals and weather windows."""

from typing import Any

from benchmarks.cases import Backtest, backtest, long_record, store
from benchmarks.harness import LONG_RECORDS, publish, table
from benchmarks.weights import network
from waveforge.verification.summary import SEASONS

REFERENCE_RIDGE = {"41040": 0.3134, "41043": 0.4384, "41048": 0.6797, "41060": 0.3520, "46084": 0.9278}
PAPER_FLUX = {"41048": (0.217, 0.299), "41060": (0.163, 0.207), "46084": (0.281, 0.393)}
REFERENCE_FOUR = {"41040": (0.351, 0.405), "41044": (0.432, 0.503), "41046": (0.439, 0.520), "41047": (0.586, 0.649)}
REFERENCE_ALONE = {"46214": 0.7738, "46239": 0.6524, "46025": 0.2869, "46248": 0.8315, "46083": 0.9222, "46001": 1.09}
REFERENCE_ALONE |= {
    "51202": 0.3891,
    "41009": 0.3743,
    "44091": 0.4969,
    "44098": 0.6188,
    "42019": 0.4958,
    "42060": 0.2769,
}
WINDOW = {"limits": {"hs": 1.5}, "duration": "6h"}


def _cost(result: Backtest) -> str:
    return f"{result.cost.cpu_seconds:.0f} s, {result.cost.megabytes:.0f} MB"


def _pooled(summaries: list[dict[str, Any]], key: str) -> str:
    return f"{sum(each[key] * each['n'] for each in summaries) / sum(each['n'] for each in summaries):.1%}"


def long_records() -> list[str]:
    errors, costs, trust, gains, summaries = [], [], [], [], []
    for station in LONG_RECORDS:
        path, recipe = long_record(station)
        ridge, auto = backtest(path, recipe, "model.use=ridge"), backtest(path, recipe | {"window": WINDOW})
        summary, window = auto.record["verification"]["series"][f"{station}:hs"], auto.record["verification"]["window"]
        summaries.append(summary)
        others = auto.score(model="persistence"), auto.score(model="ar"), REFERENCE_RIDGE[station], ridge.score()
        gains.append([1 - auto.score() / other for other in others[2:]])
        skill = "{:.1%} ({:.1%} to {:.1%})".format(summary["skill"], *summary["skill_interval"])
        errors.append([station, *(f"{value:.4f}" for value in (*others, auto.score())), skill])
        costs.append(
            [station, *(f"{auto.score(lead=lead):.3f}" for lead in (1, 6, 12, 24, 48)), _cost(auto), _cost(ridge)]
        )
        coverages = summary["coverage_90"], summary["coverage_90_top_tenth"], summary["coverage_50"]
        briers = window["brier"], window["brier_climatology"], window["brier_persistence"]
        trust.append(
            [
                station,
                *(f"{value:.1%}" for value in coverages),
                f"{summary['width_90']:.2f}",
                f"{summary['crps']:.3f}",
                *(f"{value:.4f}" for value in briers),
            ]
        )
    seasons = {name: _pooled([each["seasons"][name] for each in summaries], "coverage_90") for name in SEASONS}
    over_reference, over_ridge = (sum(column) / len(column) for column in zip(*gains))
    return [
        "### Wave height to 48 hours\n\nRMSE in metres over leads of 1 to 48 h, from Hs and Tz, on the last "
        "fifth of five NDBC records of 6 to 15 years. The reference ridge is a separate implementation in plain "
        "logs, measured beforehand on the same pairs and quoted here. Skill is against persistence, with a 95% "
        "block-bootstrap interval.",
        table(["station", "persistence", "`ar`", "reference ridge", "`ridge`", "`auto`", "skill of `auto`"], errors),
        f"On average `auto` is {over_reference:.1%} better than the reference and {over_ridge:.1%} better than "
        "`ridge`. Its RMSE by lead, and the CPU time and peak memory of a whole backtest:",
        table(["station", "1 h", "6 h", "12 h", "24 h", "48 h", "`auto` takes", "`ridge` takes"], costs),
        "### Intervals and weather windows\n\nFrom the same backtests of `auto`. The top tenth is that of the "
        "forecasts. The window is Hs under 1.5 m for 6 h, and a lower Brier score is better.",
        table(
            [
                "station",
                "in 90%",
                "in 90%, top tenth",
                "in 50%",
                "width of 90% (m)",
                "CRPS (m)",
                "Brier",
                "climatology",
                "persistence",
            ],
            trust,
        ),
        f"Pooled over the stations, the 90% interval held {_pooled(summaries, 'coverage_90_top_tenth')} in the top "
        f"tenth, and by season {', '.join(f'{held} ({name})' for name, held in seasons.items())}.",
    ]


def two_years() -> list[str]:
    path, rows, ratios = network(), [], []
    for station, reference in REFERENCE_ALONE.items():
        data = {"targets": [f"{station}:hs"], "inputs": [f"{station}:hs"], "horizon": "48h"}
        result = backtest(path, {"job": "forecast", "data": data, "split": {"test": "2021-01-01"}})
        rows.append(
            [station, *(f"{each:.4f}" for each in (result.score(model="persistence"), reference, result.score()))]
        )
        ratios.append(result.score() / reference)
    return [
        "### Two years of one buoy\n\nRMSE of Hs in metres over 1 to 48 h in 2021, from the buoy's own heights of "
        "2019 and 2020. The pretrained weights saw those two years at all but 46248. On average `auto` has "
        f"{sum(ratios) / len(ratios):.3f} of the reference's error.",
        table(["station", "persistence", "reference ridge", "`auto`"], rows),
    ]


def flux() -> list[str]:
    rows = []
    for station, paper in PAPER_FLUX.items():
        path, recipe = long_record(station)
        result = backtest(path, recipe, f"data.targets={station}:flux", "data.horizon=10h", "metric=mape")
        for lead, published in zip((5, 10), paper):
            ours = result.score("mape", lead, "persistence"), published, result.score("mape", lead)
            rows.append([station, f"{lead} h", *(f"{value:.3f}" for value in ours)])
    return [
        '### Energy flux\n\nMAPE of 0.49 Hs² Tz with `metric = "mape"`, on the same splits, beside the best network in '
        "Pirhooshyaran and Snyder's Tables 3 and 4.",
        table(["station", "lead", "persistence", "paper", "`auto`"], rows),
    ]


def neighbours() -> list[str]:
    path, rows = store("four", "ndbc/hs-2019-2022/4104[0467].nc"), []
    for station, reference in REFERENCE_FOUR.items():
        data = {"targets": [f"{station}:hs"], "inputs": ["*:hs"], "horizon": "72h"}
        result = backtest(path, {"job": "forecast", "data": data, "split": {"test": "2020-01-01", "end": "2020-12-31"}})
        for lead, ridge in zip((24, "all"), reference):
            scores = result.score(lead=lead, model="persistence"), ridge, result.score(lead=lead)
            rows.append([station, "24 h" if lead == 24 else "1–72 h", *(f"{value:.3f}" for value in scores)])
    return [
        "### One year of data, with neighbours\n\nWang et al.'s four buoys, each given all four, trained on 2019 and "
        "scored on 2020. RMSE in metres. The reference is the better of its ridge on the buoy alone and on all four.",
        table(["station", "lead", "persistence", "reference ridge", "`auto`"], rows),
    ]


def more_information() -> list[str]:
    def row(title: str, path: Any, data: dict[str, Any], split: dict[str, str], reference: float) -> list[str]:
        result = backtest(path, {"job": "forecast", "data": data, "split": split})
        return [
            title,
            *(f"{value:.3f}" for value in (result.score(model="persistence"), reference, result.score())),
            _cost(result),
        ]

    oregon = store("46029", "ndbc/stdmet/46029h200[789]*", "ndbc/stdmet/46029h20[12]*")
    bay = {"targets": ["bdf:hs"], "step": "30min", "horizon": "12h"}
    rows = [
        row(
            "46029 from 2019, to 48 h",
            oregon,
            {"targets": ["46029:hs"], "horizon": "48h"},
            {"test": "2019-01-01"},
            0.688,
        ),
        row(
            "Bideford Bay in 2020, to 12 h",
            store("bideford", "cco/Bdf*"),
            bay,
            {"test": "2020-01-01", "end": "2020-12-31"},
            0.344,
        ),
    ]
    return [
        "### Wind, pressure and tide\n\nRMSE in metres with no inputs listed, so that `auto` takes what the store has. "
        "The reference has wind and pressure at 46029, and tidal harmonics at Bideford Bay. There it was scored "
        "only on rows without any provider flag, where persistence gives 0.409; waveforge also scores those flagged "
        "as suspect.",
        table(["case", "persistence", "reference ridge", "`auto`", "it takes"], rows),
    ]


if __name__ == "__main__":
    publish(
        "forecasts",
        "Forecasts with the default model",
        *long_records(),
        *two_years(),
        *flux(),
        *neighbours(),
        *more_information(),
    )
