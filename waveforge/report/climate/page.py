"""The climate page: its key figures, its sections, and what it rests on."""

from collections.abc import Mapping
from typing import Any

from waveforge.decisions.operations import Operation
from waveforge.ocean.series import station_of, stations_of
from waveforge.report.climate import energy, everyday, panel
from waveforge.report.climate.panel import Tables
from waveforge.report.climate.return_values import return_values
from waveforge.report.render import render
from waveforge.report.text import wording
from waveforge.report.text.display import Display
from waveforge.verification.diagnostics import MAX_SERIES

DESIGN_YEARS = 50
"""The return period among the key figures is the nearest to this."""


def climate_page(tables: Tables, record: Mapping[str, Any], operations: Mapping[str, Operation]) -> bytes:
    """From the tables by the names of their files, and the content of run.json."""
    display, choices, stations = Display.of(record), record["choices"], stations_of(record["series"])
    sections = [
        ("The everyday sea", ["monthly", "yearly", "exceedance_curve"], everyday.statistics(tables, display)),
        ("Height and period", ["hs_period"], everyday.height_by_period(tables, display)),
        ("Wave rose", ["rose"], everyday.roses(tables, display)),
        ("Workability", ["workability"], everyday.workability(tables, operations, record, display)),
        ("Wave power", ["wave_power"], energy.wave_power(tables, display)),
        ("A device's energy", ["energy"], energy.device_energy(tables, choices["device"], display)),
        (
            "Return values",
            ["return_values", "return_curve", "thresholds", "storms"],
            return_values(tables, choices["tail"], display),
        ),
    ]
    inputs = record.get("model", {}).get("inputs", [])
    return render(
        "climate.html",
        record=record,
        display=display,
        stations=stations,
        place=wording.listed([*map(display.site, stations[:3]), *[f"{len(stations) - 3} more"] * (len(stations) > 3)]),
        simulated=any(each.startswith(wording.SIMULATED) for each in (*stations, *inputs)),
        inputs=[display.site(each) for each in stations_of(inputs)],
        figures=_key_figures(tables, display),
        sections=[
            (title, [f"{name}.csv" for name in names if name in tables], list(panels))
            for title, names, panels in sections
        ],
        cut_short=max(len(record["series"]), len(operations)) > MAX_SERIES,
    )


def _key_figures(tables: Tables, display: Display) -> tuple[str, list[tuple[str, str, str]]]:
    """The first series, and the name, value and footnote of each of its figures."""
    if not (monthly := panel.of_series(tables, "monthly")):
        return "", []
    series, rows = next(iter(monthly.items()))
    whole = panel.overall(rows)
    figures = [
        ("Mean", display.amount(whole["mean"], series), ""),
        ("Exceeded 1% of the time", display.amount(whole["p99"], series), ""),
    ]
    returns = panel.of_series(tables, "return_values").get(series)
    if returns is not None and (known := returns.dropna().to_dict("records")):
        row = min(known, key=lambda row: abs(row["years"] - DESIGN_YEARS))
        spread = f"90%: {display.reading(row['low'], series)} to {display.amount(row['high'], series)}"
        figures.append((f"{row['years']:,g}-year value", display.amount(row["value"], series), spread))
    for name, column, label, form, unit in (
        ("wave_power", "kw_per_m", "Mean wave power", ",.1f", "kW/m"),
        ("energy", "energy_mwh", "The device's annual energy", ",.0f", "MWh"),
    ):
        own = dict(panel.groups(tables, name, "station")).get(station_of(series))
        if own is not None and (row := panel.overall(own)):
            figures.append((label, f"{row[column]:{form}}\N{NO-BREAK SPACE}{unit}", "estimated"))
    return series, figures
