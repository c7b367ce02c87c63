"""Rebuilding 46069 and 44008 from their neighbours, beside Tables 6 and 7 of Pirhooshyaran and Snyder (2020)."""

from pathlib import Path
from typing import Any

from benchmarks import cases
from benchmarks.harness import publish, table

CLASSICAL = ("auto", "ridge", "random-forest", "extra-trees", "boosting", "svr", "elm")
ELASTIC_NET = ("model.l1=0.0001", "model.l2=0.002")
UNPENALISED = ("model.l1=0", "model.l2=0")
NETWORKS = {
    "`lstm`": ("model.use=lstm",),
    "`lstm`, 4 layers": ("model.use=lstm", "model.layers=4"),
    "`seq2seq`": ("model.use=seq2seq",),
}

TABLE_6 = [
    ("all features, ELM", 0.4653, 0.3582, 0.6624),
    ("all features, SVR", 0.6519, 0.4986, 0.3949),
    ("GGA-ELM, then ELM", 0.3650, 0.2858, 0.7049),
    ("GGA-ELM, then SVR", 0.3599, 0.2727, 0.7056),
    ("tuned GGA-ELM, then ELM", 0.3324, 0.2519, 0.7429),
    ("tuned GGA-ELM, then SVR", 0.3331, 0.2461, 0.7396),
    ("sequence to sequence", 0.3419, 0.2528, 0.8106),
    ("LSTM", 0.2784, 0.2392, 0.7922),
]
"""RMSE, MAE and r²."""
TABLE_7 = [
    ("LSTM", 0.569, 0.301, 3.031, 0.520),
    ("LSTM, elastic net", 0.439, 0.354, 3.171, 0.500),
    ("multi-layer LSTM", 0.391, 0.304, 3.065, 0.510),
    ("multi-layer LSTM, elastic net", 0.368, 0.289, 2.993, 0.500),
    ("sequence to sequence", 0.469, 0.279, 4.593, 0.486),
    ("sequence to sequence, elastic net", 0.459, 0.264, 4.526, 0.455),
    ("random forest", 0.359, 0.269, 3.431, 0.561),
]
"""RMSE and MAAPE of Hs, then of flux."""


def scores(result: cases.Backtest, series: str, *metrics: str) -> list[str]:
    """Where every input station reports."""
    return [f"{result.record['verification']['series'][series]['all_reporting'][name]:.3f}" for name in metrics]


def counts(result: cases.Backtest, series: str) -> str:
    found = result.record["verification"]["series"][series]
    return f"every input station reports at {found['all_reporting']['n']:,} of the {found['n']:,} test hours"


def cost(result: cases.Backtest) -> str:
    return f"{result.cost.cpu_seconds:.0f}"


def paper(rows: list[Any], blanks: int) -> list[list[str]]:
    return [[f"paper: {name}", *(f"{figure:.3f}" for figure in figures), *[""] * blanks] for name, *figures in rows]


def each_method(store: Path, recipe: dict[str, Any], methods: dict[str, tuple[str, ...]]) -> dict[str, cases.Backtest]:
    return {label: cases.backtest(store, recipe, *overrides) for label, overrides in methods.items()}


def pacific() -> list[str]:
    series = "46069:hs"
    recipe = {
        "job": "reconstruct",
        "data": {"targets": [series], "inputs": ["46025:*", "46042:*"]},
        "split": {"test": "2010-01-01"},
    }
    methods = {f"`{name}`": (f"model.use={name}",) for name in (*CLASSICAL, "lstm", "seq2seq")}
    methods |= {f"`genetic`, then `{name}`": ("select.use=genetic", f"model.use={name}") for name in ("elm", "svr")}
    results = each_method(cases.store("reconstruction", "refined/reconstruction/*"), recipe, methods)
    rows = [
        [label, *scores(result, series, "rmse", "mae", "r_squared"), f"{result.score():.3f}", cost(result)]
        for label, result in results.items()
    ]
    return [
        "### Hs at 46069 (the paper's Table 6)",
        "The inputs are `hs` and `tz` at 46025 and 46042. Models learn from 2009 and are scored on 2010; "
        f"{counts(results['`auto`'], series)}. The paper's first six rows are earlier studies that it quotes, which "
        "also had weather readings.",
        table(["method", "RMSE (m)", "MAE (m)", "r²", "RMSE, all hours", "CPU seconds"], rows + paper(TABLE_6, 2)),
    ]


def atlantic() -> list[str]:
    targets = ["44008:hs", "44008:flux"]
    inputs = [f"{station}:*" for station in ("44007", "44009", "44013", "44014", "44017")]
    recipe = {
        "job": "reconstruct",
        "data": {"targets": targets, "inputs": inputs, "flux": "tz"},
        "split": {"test": "2018-07-14T07:00"},
    }
    methods: dict[str, tuple[str, ...]] = {f"`{name}`": (f"model.use={name}",) for name in CLASSICAL}
    methods['`auto`, `metric = "maape"`'] = ("model.use=auto", "metric=maape")
    for selector in ("elastic-net", "forest", "genetic"):
        methods[f"`{selector}`, then `auto`"] = (f"select.use={selector}", "model.use=auto")
    for label, overrides in NETWORKS.items():
        methods |= {label: (*overrides, *UNPENALISED), f"{label}, elastic net": (*overrides, *ELASTIC_NET)}
    results = each_method(cases.store("features", "refined/features/*"), recipe, methods)
    rows = [
        [
            label,
            *(cell for series in targets for cell in scores(result, series, "rmse", "maape")),
            str(len(result.record["model"]["inputs"])),
            cost(result),
        ]
        for label, result in results.items()
    ]
    penalties = " and ".join(f"`{each.removeprefix('model.').replace('=', ' = ')}`" for each in ELASTIC_NET)
    header = ["method", "Hs RMSE (m)", "Hs MAAPE", "flux RMSE (kW/m)", "flux MAAPE", "inputs", "CPU seconds"]
    return [
        "### Hs and flux at 44008 (the paper's Table 7)",
        "The inputs are the waves and weather at five other buoys in 2018, and the test is the last fifth of the "
        f"record; {counts(results['`auto`'], targets[0])}. Flux is the paper's, 0.49 Hs² Tz. One run gives both "
        "targets. The paper's elastic net is a penalty on a network's weights: here it is "
        f"{penalties}, untuned, and the other network rows have no penalty. The `elastic-net` selector is a different "
        "thing, which drops whole inputs. The paper gives the best of several runs for each measure by itself. "
        "Ours aim at RMSE unless `metric` says otherwise, which for flux favours storms over calm hours.",
        table(header, rows + paper(TABLE_7, 2)),
    ]


def main() -> None:
    publish(
        "reconstruction",
        "Reconstruction",
        "Each row of ours is one `waveforge backtest` with the plugin's defaults unless it says otherwise. Like "
        "Pirhooshyaran and Snyder (2020), we score the hours at which every input station reports, and r² is the "
        "squared correlation. CPU time is the whole command's, with its baselines and report.",
        *pacific(),
        *atlantic(),
    )


if __name__ == "__main__":
    main()
