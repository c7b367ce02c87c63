"""Wave power, and a device's energy."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from waveforge.report.charts import axis
from waveforge.report.charts.chart import Chart, Plot
from waveforge.report.climate import panel
from waveforge.report.climate.panel import MONTHS, Panel, Tables
from waveforge.report.text.display import Display
from waveforge.report.text.wording import is_number, number


def wave_power(tables: Tables, display: Display) -> Iterator[Panel]:
    """For each station."""
    for station, rows in panel.groups(tables, "wave_power", "station"):
        write = partial(number, form=",.1f" if rows.kw_per_m.max() >= 2 else ".2f")
        text = [f"Wave power is estimated as {rows.estimate.iloc[0]}."]
        if whole := panel.overall(rows):
            text += [f"Its mean is {write(whole['kw_per_m'])} kW per metre of crest.", *_spread(whole, write, "kW/m")]
        figures = panel.by_month("", rows, {"Mean (kW/m)": ("kw_per_m", write)})
        yield Panel(display.site(station), [" ".join(text)], _charts(rows, "kw_per_m", "Wave power (kW/m)"), [figures])


def device_energy(tables: Tables, device: Mapping[str, Any], display: Display) -> Iterator[Panel]:
    """For each station. `device` has the power matrix's `file` and its `rated_kw`."""
    for station, rows in panel.groups(tables, "energy", "station"):
        most = rows.energy_mwh.max()
        write = partial(number, form=",.0f" if most >= 200 else ".1f" if most >= 20 else ".2f")
        text = [
            f"The power matrix is {device['file']}, whose highest power of {device['rated_kw']:,.4g} kW is taken as "
            "the device's rating. It is always available, has no losses, and makes nothing beyond its matrix."
        ]
        text += [f"The period is estimated as {estimate}."] if (estimate := rows.estimate.iloc[0]) else []
        paragraphs = [" ".join(text)]
        if whole := panel.overall(rows):
            energy, factor = write(whole["energy_mwh"]), whole["capacity_factor"]
            made = f"It makes {energy} MWh a year, a capacity factor of {factor:.1%}."
            paragraphs.insert(0, " ".join([made, *_spread(whole, write, "MWh")]))
        lines = {
            "Energy (MWh)": ("energy_mwh", write),
            "Capacity factor": ("capacity_factor", partial(number, form=".0%")),
        }
        charts = _charts(rows, "energy_mwh", "Energy (MWh)")
        yield Panel(display.site(station), paragraphs, charts, [panel.by_month("", rows, lines)])


def _spread(whole: Mapping[str, Any], write: Any, unit: str) -> list[str]:
    low, high, between = (whole[key] for key in ("members_low", "members_high", "std_between_years"))
    members = f"Nine members in ten give {write(low)} to {write(high)} {unit}."
    years = f"The standard deviation between years is {write(between)} {unit}."
    return [members] * is_number(low) + [years] * is_number(between)


def _charts(rows: pd.DataFrame, column: str, label: str) -> list[Chart]:
    charts = []
    for period in ("month", "year"):
        if len(own := panel.along(rows, period)[column]) > 1:
            plot = Plot(
                MONTHS if period == "month" else panel.years_axis(own.index), axis.linear(label, own, zero=True)
            )
            panel.bars(plot, own)
            caption = "A year that lacks a season is left out." * bool(period == "year" and own.isna().any())
            charts.append(plot.chart("half", f"By {period}", f"{label} in each {period}.", caption))
    return charts
