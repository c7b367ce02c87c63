"""A nowcast's maps, as a fragment of HTML for its report. Like the report, it needs no network and no script."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.report.charts.axis import round_numbers
from waveforge.report.maps.canvas import LAND, NO_VALUE, Canvas, Sites
from waveforge.report.render import render
from waveforge.report.text.display import SI, Display

MOST_LEADS = 25
SHADES = 40
OUTLIERS = 0.01
"""The share of the values at each end that may lie beyond a colour bar."""
FEWEST_TO_TRIM = 8
KINDS = ("map", "width", "chance")
HELD_OUT = (
    "The hindcast's own values at the buoys drive the surrogate here, so this leaves out the hindcast's errors and "
    "those of the forecast."
)
WHEEL = ("#c2318c", "#d9432b", "#d97c00", "#6b9a00", "#009e6e", "#008fb8", "#2f62d9", "#8544d1", "#c2318c")
"""From north, clockwise. All are strong colours, so none can be taken for land or for a gap."""


@dataclass(frozen=True)
class Scale:
    """A colour bar. It is the same at every lead, so that a change of colour is a change in the sea."""

    low: float
    high: float
    ticks: list[str]
    """Evenly spaced from `low` to `high`."""
    colours: list[str]

    @classmethod
    def over(cls, values: np.ndarray, palette: str, zero: bool) -> "Scale":
        """For (lead, point) values. A few points may lie beyond its ends, which are then marked ≤ and ≥."""
        sea = values[:, np.isfinite(values).any(axis=0)]
        least, most = np.fmin.reduce(sea), np.fmax.reduce(sea)
        low, high = (0 if zero else -_highest(-least), _highest(most)) if sea.size else (0, 1)
        ticks = round_numbers(float(low), max(float(high), float(low) + 1e-3), 7)
        labels = [f"{tick:.4g}" for tick in ticks]
        labels[0] = "≤" * bool((least < ticks[0]).any()) + labels[0]
        labels[-1] = "≥" * bool((most > ticks[-1]).any()) + labels[-1]
        return cls(ticks[0], ticks[-1], labels, _colours(palette))

    @classmethod
    def percent(cls) -> "Scale":
        return cls(0, 100, ["0", "25", "50", "75", "100"], _colours("cividis"))

    @classmethod
    def compass(cls) -> "Scale":
        return cls(0, 360, ["N", "E", "S", "W", "N"], _colours("compass"))

    def shades(self, values: np.ndarray) -> np.ndarray:
        """Indexes into `colours`, and one past the last where there is no value."""
        share = (values - self.low) / (self.high - self.low)
        return np.nan_to_num((share * SHADES).clip(0, SHADES - 1), nan=SHADES).astype(int)


@dataclass(frozen=True)
class Layer:
    """One quantity of a run's field, in the units that are shown."""

    variable: str
    kind: str
    """One of `KINDS`."""
    title: str
    values: np.ndarray
    """(lead, point)."""
    scale: Scale


def field_layers(field: xr.Dataset, display: Display = SI) -> list[Layer]:
    """What a result.nc has to map: each variable, the width of its interval, and its chances of staying under."""
    layers = []
    for name in (name for name in map(str, field.data_vars) if name in VARIABLES):
        variable, factor = VARIABLES[name], display.scale(name)
        values = field[name].values.reshape(field.sizes["time"], -1) * factor
        if variable.kind == "angle":
            scale, title = Scale.compass(), f"{variable.long_name.capitalize()} (° coming from)"
        else:
            scale = Scale.over(values, "plasma" if variable.units == "s" else "viridis", zero=variable.units == "m")
            title = display.quantity(name)
        layers.append(Layer(name, "map", title, values, scale))
        if f"{name}_q95" in field:
            width = (field[f"{name}_q95"].values - field[f"{name}_q05"].values).reshape(values.shape) * factor
            width = np.where(width < 0, width + 360, width) if variable.kind == "angle" else width
            title = f"Width of the 90% interval: {variable.long_name} ({display.symbol(name)})"
            layers.append(Layer(name, "width", title, width, Scale.over(width, "magma_r", zero=True)))
        chances = field.get(f"{name}_stays_under")
        for limit, chance in () if chances is None else zip(field.threshold.values.tolist(), chances.values):
            if np.isfinite(chance).any():
                title = f"Chance that {variable.long_name} stays under {display.limit(limit, name)} until then (%)"
                layers.append(Layer(name, "chance", title, 100 * chance.reshape(values.shape), Scale.percent()))
    return layers


def field_maps(grid: Grid, field: xr.Dataset, sites: Sites, display: Display = SI) -> str:
    """A map of each layer of a run's field, under one slider for the lead."""
    canvas, count = Canvas(grid), field.sizes["time"]
    base, layers = _base(canvas, sites, display), field_layers(field, display)
    shown = sorted({*range(0, count, -(-(count - 1) // (MOST_LEADS - 1)) or 1), count - 1})
    fields = {layer.variable: layer.values for layer in layers if layer.kind == "map"}
    direction = next((fields[name] for name in ("dm", "dp") if name in fields), None)
    panels: list[dict[str, Any]] = []
    for layer in layers:
        angular = layer.kind == "map" and VARIABLES[layer.variable].kind == "angle"
        pointing = layer.values if angular else None if panels else direction
        arrows = [] if pointing is None else [canvas.arrows(frame) for frame in pointing[shown]]
        panels.append(_panel(canvas, layer.title, layer.values[shown], layer.scale, base["blank"]) | {"arrows": arrows})
    leads = [(f"{field.lead.values[row]:.4g}", display.when(field.time.values[row])) for row in shown]
    return render("maps.html", map=base, panels=panels, leads=leads, heading="Across the area").decode()


def error_maps(
    grid: Grid, errors: xr.Dataset, sites: Sites, scores: Mapping[str, Mapping[str, float]], display: Display = SI
) -> str:
    """A map of each `VARIABLE_rmse` in `errors`, with the `scores` of that variable over the whole sea, by method."""
    layers, tables = [], []
    for name, rmse in scores.items():
        values = errors[f"{name}_rmse"].values.reshape(1, -1) * display.scale(name)
        title = f"RMSE of {VARIABLES[name].long_name} ({display.symbol(name)})"
        layers.append(Layer(name, "map", title, values, Scale.over(values, "plasma", zero=True)))
        tables.append(
            {key: display.amount(float(each), name, ".3g") for key, each in rmse.items() if np.isfinite(each)}
        )
    return still_maps(grid, layers, sites, "The surrogate's error on held-out hindcast", HELD_OUT, display, tables)


def still_maps(
    grid: Grid,
    layers: Sequence[Layer],
    sites: Sites,
    heading: str,
    caption: str,
    display: Display = SI,
    tables: Sequence[Mapping[str, str]] = (),
) -> str:
    """Layers that have one frame each, and under each any table of RMSE by method."""
    canvas = Canvas(grid)
    base = _base(canvas, sites, display)
    panels = [
        _panel(canvas, layer.title, layer.values, layer.scale, base["blank"]) | {"rows": rows}
        for layer, rows in zip(layers, tables or [{}] * len(layers))
    ]
    return render("maps.html", map=base, panels=panels, leads=[], heading=heading, caption=caption).decode()


def _highest(values: np.ndarray) -> float:
    """The largest of (point,) values, without the few that stand apart. Among a dozen points, that may be one."""
    ordered = np.sort(values)
    kept = ordered[max(len(values) // 2, len(values) - 1 - max(1, int(OUTLIERS * len(values))))]
    return float(
        ordered[ordered <= kept + (kept - ordered[0]) / 2][-1] if len(values) >= FEWEST_TO_TRIM else ordered[-1]
    )


@cache
def _load_matplotlib() -> None:
    """Import it without its remarks on unwritable homes, which would reach a cron job's mail."""
    logger = logging.getLogger("matplotlib")

    def mute(_: logging.LogRecord) -> bool:
        return False

    logger.addFilter(mute)
    try:
        import_module("matplotlib")
    finally:
        logger.removeFilter(mute)


def _colours(palette: str) -> list[str]:
    _load_matplotlib()
    from matplotlib import colormaps, colors

    ramp = colors.LinearSegmentedColormap.from_list(palette, WHEEL) if palette == "compass" else colormaps[palette]
    return [colors.to_hex(colour) for colour in ramp(np.linspace(0, 1, SHADES))]


def _base(canvas: Canvas, sites: Sites, display: Display) -> dict[str, Any]:
    """Where the hindcast has no value is taken for land only if no coastline says better."""
    radius = 0 if not canvas.dotted else 10 if canvas.grid.size < 60 else 6
    layers = canvas.layers(sites, display, radius)
    return layers | {"radius": radius, "blank": NO_VALUE if layers["coast"] else LAND}


def _panel(canvas: Canvas, title: str, frames: np.ndarray, scale: Scale, blank: str) -> dict[str, Any]:
    """`frames` are (lead, point)."""
    panel = {"title": title, "scale": scale, "gaps": bool(np.isnan(frames).any())}
    if not canvas.dotted:
        return panel | {"frames": [canvas.image(scale.shades(frame), scale.colours, blank) for frame in frames]}
    colours = np.array([*scale.colours, blank])
    dots = [list(zip(canvas.x.round(1), canvas.y.round(1), colours[scale.shades(frame)], frame)) for frame in frames]
    return panel | {"frames": dots}
