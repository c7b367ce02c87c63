"""A nowcast's maps, as a fragment of HTML for its report. Like the report, it needs no network and no script."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.report.axis import round_numbers
from waveforge.report.canvas import LAND, NO_VALUE, Canvas, Sites
from waveforge.report.display import SI, Display
from waveforge.report.render import render

MOST_LEADS = 25
SHADES = 40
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
        known = values[np.isfinite(values)]
        low, high = (0 if zero else known.min(), known.max()) if len(known) else (0, 1)
        ticks = round_numbers(float(low), max(float(high), float(low) + 1e-3), 7)
        return cls(ticks[0], ticks[-1], [f"{tick:.4g}" for tick in ticks], _colours(palette))

    @classmethod
    def compass(cls) -> "Scale":
        return cls(0, 360, ["N", "E", "S", "W", "N"], _colours("compass"))

    def shades(self, values: np.ndarray) -> np.ndarray:
        """Indexes into `colours`, and one past the last where there is no value."""
        share = (values - self.low) / (self.high - self.low)
        return np.nan_to_num((share * SHADES).clip(0, SHADES - 1), nan=SHADES).astype(int)


def field_maps(grid: Grid, field: xr.Dataset, sites: Sites, display: Display = SI) -> str:
    """A map of each variable of a run's field, under one slider for the lead."""
    canvas, count = Canvas(grid), field.sizes["time"]
    layers = _layers(canvas, sites, display)
    shown = sorted({*range(0, count, -(-(count - 1) // (MOST_LEADS - 1)) or 1), count - 1})
    values = {str(name): array.values[shown].reshape(len(shown), -1) for name, array in field.data_vars.items()}
    direction = next((values[name] for name in ("dm", "dp") if name in values), None)
    panels: list[dict[str, Any]] = []
    for name, frames in values.items():
        variable, frames = VARIABLES[name], frames * display.scale(name)
        if variable.kind == "angle":
            scale, title = Scale.compass(), f"{variable.long_name.capitalize()} (° coming from)"
        else:
            scale = Scale.over(frames, "plasma" if variable.units == "s" else "viridis", zero=variable.units == "m")
            title = display.quantity(name)
        pointing = frames if variable.kind == "angle" else None if panels else direction
        arrows = [] if pointing is None else [canvas.arrows(frame) for frame in pointing]
        panels.append(_panel(canvas, title, frames, scale, layers["blank"]) | {"arrows": arrows})
    leads = [(f"{field.lead.values[row]:.4g}", display.when(field.time.values[row])) for row in shown]
    return render("maps.html", map=layers, panels=panels, leads=leads).decode()


def error_maps(
    grid: Grid, errors: xr.Dataset, sites: Sites, scores: Mapping[str, Mapping[str, float]], display: Display = SI
) -> str:
    """A map of each `VARIABLE_rmse` in `errors`, with the `scores` of that variable over the whole sea, by method."""
    canvas, panels = Canvas(grid), []
    layers = _layers(canvas, sites, display)
    for name, rmse in scores.items():
        values = errors[f"{name}_rmse"].values.reshape(1, -1) * display.scale(name)
        scale, title = (
            Scale.over(values, "plasma", zero=True),
            f"RMSE of {VARIABLES[name].long_name} ({display.symbol(name)})",
        )
        rows = {
            method: display.amount(float(value), name, ".3g") for method, value in rmse.items() if np.isfinite(value)
        }
        panels.append(_panel(canvas, title, values, scale, layers["blank"]) | {"rows": rows})
    return render("maps.html", map=layers, panels=panels, leads=[]).decode()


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


def _layers(canvas: Canvas, sites: Sites, display: Display) -> dict[str, Any]:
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
