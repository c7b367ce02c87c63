"""A nowcast's maps, as a fragment of HTML for its report. Like the report, it needs no network and no script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.report.axis import load_matplotlib
from waveforge.report.canvas import LAND, OUTSIDE, WIDTH, Canvas
from waveforge.report.wording import clock

MOST_LEADS = 25
MOST_NAMES = 20
SHADES = 40

Sites = Sequence[Mapping[str, Any]]
"""Each has a `name`, a `role`, a `latitude` and a `longitude`."""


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
        from matplotlib.ticker import MaxNLocator

        known = values[np.isfinite(values)]
        low, high = (0 if zero else known.min(), known.max()) if len(known) else (0, 1)
        ticks = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, max(high, low + 1e-3))
        return cls(ticks[0], ticks[-1], [f"{tick:.4g}" for tick in ticks], _colours(palette))

    @classmethod
    def compass(cls) -> "Scale":
        return cls(0, 360, ["N", "E", "S", "W", "N"], _colours("twilight"))

    def shades(self, values: np.ndarray) -> np.ndarray:
        """Indexes into `colours`, and one past the last where there is no value."""
        share = (values - self.low) / (self.high - self.low)
        return np.nan_to_num((share * SHADES).clip(0, SHADES - 1), nan=SHADES).astype(int)


def field_maps(grid: Grid, field: xr.Dataset, sites: Sites) -> str:
    """A map of each variable of a run's field, under one slider for the lead."""
    load_matplotlib()
    canvas, count = Canvas(grid), field.sizes["time"]
    shown = sorted({*range(0, count, -(-(count - 1) // (MOST_LEADS - 1)) or 1), count - 1})
    values = {str(name): array.values[shown].reshape(len(shown), -1) for name, array in field.data_vars.items()}
    direction = next((values[name] for name in ("dm", "dp") if name in values), None)
    panels: list[dict[str, Any]] = []
    for name, frames in values.items():
        variable = VARIABLES[name]
        if variable.kind == "angle":
            scale, title = Scale.compass(), f"{variable.long_name.capitalize()} (° coming from)"
        else:
            scale = Scale.over(frames, "plasma" if variable.units == "s" else "viridis", zero=variable.units == "m")
            title = f"{variable.long_name.capitalize()} ({variable.symbol})"
        pointing = frames if variable.kind == "angle" else None if panels else direction
        arrows = [] if pointing is None else [canvas.arrows(frame) for frame in pointing]
        panels.append(_panel(canvas, title, frames, scale) | {"arrows": arrows})
    leads = [(f"{field.lead.values[row]:.4g}", clock(field.time.values[row])) for row in shown]
    return _render(canvas, sites, panels=panels, leads=leads)


def error_maps(grid: Grid, errors: xr.Dataset, sites: Sites, scores: Mapping[str, Mapping[str, float]]) -> str:
    """A map of each `VARIABLE_rmse` in `errors`, with the `scores` of that variable over the whole sea, by method."""
    load_matplotlib()
    canvas, panels = Canvas(grid), []
    for name, rmse in scores.items():
        variable, values = VARIABLES[name], errors[f"{name}_rmse"].values.reshape(1, -1)
        scale = Scale.over(values, "YlOrRd", zero=True)
        rows = {method: f"{value:.3g} {variable.symbol}" for method, value in rmse.items() if np.isfinite(value)}
        panels.append(
            _panel(canvas, f"RMSE of {variable.long_name} ({variable.symbol})", values, scale) | {"rows": rows}
        )
    return _render(canvas, sites, panels=panels, leads=[])


def _colours(palette: str) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(colour) for colour in colormaps[palette](np.linspace(0, 1, SHADES))]


def _panel(canvas: Canvas, title: str, frames: np.ndarray, scale: Scale) -> dict[str, Any]:
    """`frames` are (lead, point)."""
    if not canvas.dotted:
        return {
            "title": title,
            "scale": scale,
            "frames": [canvas.image(scale.shades(f), scale.colours) for f in frames],
        }
    colours = np.array([*scale.colours, LAND])
    dots = [list(zip(canvas.x.round(1), canvas.y.round(1), colours[scale.shades(frame)], frame)) for frame in frames]
    return {"title": title, "scale": scale, "frames": dots}


def _render(canvas: Canvas, sites: Sites, **values: Any) -> str:
    import jinja2

    marks = []
    for site in sites:
        x, y = canvas.project(site["latitude"], site["longitude"])
        marks.append(
            {**site, "x": round(float(np.clip(x, 0, WIDTH)), 1), "y": round(float(np.clip(y, 0, canvas.height)), 1)}
        )
    text = (Path(__file__).with_name("templates") / "maps.html").read_text(encoding="utf-8")
    template = jinja2.Template(text, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    layout = {"width": WIDTH, "land": LAND, "outside": OUTSIDE, "named": len(marks) <= MOST_NAMES}
    return template.render(values | layout | canvas.graticule(), canvas=canvas, marks=marks)
