"""A nowcast's field on matplotlib axes, with the layers and colours of the report's maps."""

from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.ocean.grid import DIMENSIONS, Grid
from waveforge.report.maps import coastline
from waveforge.report.maps.canvas import LAND, LEAST_COAST, MOST_DOTS, SEA, Sites
from waveforge.report.maps.field_maps import KINDS, Layer, field_layers
from waveforge.report.text.display import SI
from waveforge.report.text.wording import SIMULATED

MARKERS = {"input": ("o", "#fff"), "validate": ("^", "#ffc933"), "position": ("D", "#7fe3ff")}


def plot_field(
    field: xr.Dataset, sites: Sites, kind: str, variable: Any = None, lead: Any = None, ax: Any = None
) -> Any:
    """Draw one of the `KINDS` from a result.nc, and return its Axes, or an array of them for several limits.

    By default it is of the first variable that has that kind, at lead 0, or for a chance at the last lead.
    """
    if kind not in KINDS:
        raise InputError(f'kind: a nowcast has no plot named "{kind}". {suggest(str(kind), KINDS)}')
    if not (layers := [layer for layer in field_layers(field) if layer.kind == kind]):
        raise InputError("kind: the recipe has no limit to give the chance of. Add one, like [exceedance] hs = [2.5].")
    names, leads = list(dict.fromkeys(layer.variable for layer in layers)), field.lead.values.tolist()
    if (variable := str(variable or names[0]).rpartition(":")[2]) not in names:
        raise InputError(f'series: there is no such map of "{variable}". {suggest("", names)}')
    if (lead := leads[-1 if kind == "chance" else 0] if lead is None else lead) not in leads:
        raise InputError(f"lead: {lead!r} is not one of the field's. Give hours, from 0 to {leads[-1]:g}.")
    layers = [layer for layer in layers if layer.variable == variable]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(1, len(layers), figsize=(7 * len(layers), 6), layout="constrained")[1]
    if len(axes := np.ravel(ax)) != len(layers):
        raise InputError(f"ax: {len(layers)} maps need as many axes, and {len(axes)} were given.")
    [shape] = [name for name, dims in DIMENSIONS.items() if dims == field[variable].dims[1:]]
    grid, row = Grid(shape, field.latitude.values, field.longitude.values), leads.index(lead)  # type: ignore[arg-type]
    simulated = any(site["name"].startswith(SIMULATED) for site in sites)
    for layer, each in zip(layers, axes):
        _colour(each, grid, layer, row)
        _annotate(each, sites, coast=not simulated)
        each.set_title(SI.clock(field.time.values[row]) + " (simulated)" * simulated, loc="left")
    return axes[0] if len(axes) == 1 else axes


def _colour(ax: Any, grid: Grid, layer: Layer, row: int) -> None:
    from matplotlib.colors import ListedColormap

    scale, values = layer.scale, layer.values[row]
    style = {"cmap": ListedColormap(scale.colours), "vmin": scale.low, "vmax": scale.high}
    if grid.kind == "points" or min(grid.shape) < 2 or np.isnan(grid.places).any():
        dots = {"s": 160, "edgecolors": "#555", "zorder": 3} if grid.size <= MOST_DOTS else {"s": 8}
        drawn = ax.scatter(*grid.places.T[::-1], c=values, **style, **dots)
        ax.margins(0.15)
    else:
        drawn = ax.pcolormesh(grid.longitude, grid.latitude, values.reshape(grid.shape), shading="nearest", **style)
    bar = ax.figure.colorbar(drawn, ax=ax, label=layer.title)
    bar.set_ticks(np.linspace(scale.low, scale.high, len(scale.ticks)), labels=scale.ticks)


def _annotate(ax: Any, sites: Sites, coast: bool) -> None:
    """The land and the sites, in a projection that is true to shape at the middle latitude."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    points, first = coastline.land(west, east, south, north)
    if coast and len(first) and east - west >= LEAST_COAST:
        outline = Path(points.T, np.where(first, Path.MOVETO, Path.LINETO))
        ax.add_artist(PathPatch(outline, facecolor=LAND, edgecolor="#857d66", linewidth=0.5, zorder=2))
    for site in sites:
        place = (site["longitude"] - (west + east) / 2 + 180) % 360 - 180 + (west + east) / 2, site["latitude"]
        marker, colour = MARKERS[site["role"]]
        ax.plot(*place, marker, color=colour, markeredgecolor="#111", markersize=6, zorder=4)
        box = {"facecolor": "#fff", "alpha": 0.7, "linewidth": 0, "pad": 1}
        ax.annotate(site["name"], place, (8, 5), textcoords="offset points", bbox=box, zorder=5, parse_math=False)
    aspect = 1 / max(0.2, np.cos(np.deg2rad((south + north) / 2)))
    ax.set(xlim=(west, east), ylim=(south, north), aspect=aspect, facecolor=SEA)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")


def map_above(count: int) -> tuple[Any, list[Any]]:
    """A new figure's Axes for a map, and under it those for so many series."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(9, 7 + 2.8 * count), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=[6, 1 + 2.8 * count], squeeze=False)[:, 0]
    return above.subplots(), list(np.ravel(below.subplots(count, sharex=True)))
