"""The report of `waveforge siting`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from waveforge.ocean.grid import Grid
from waveforge.report.maps.canvas import Sites
from waveforge.report.maps.field_maps import Layer, Scale, still_maps
from waveforge.report.render import render
from waveforge.report.text.display import SI
from waveforge.report.text.wording import SIMULATED

CAPTION = "The first map is expected from the times that were learned from. The errors are those of the held-out times."


def siting_page(record: Mapping[str, Any], grid: Grid, maps: xr.Dataset, sites: Sites) -> bytes:
    """From the content of run.json and of siting.nc. The two maps of errors share a colour bar."""
    variable, layers = record["variable"], []
    for name, array in maps.data_vars.items():
        values, words = array.values.reshape(1, -1), array.attrs["long_name"]
        title = f"{words[0].upper()}{words[1:]} ({SI.symbol(variable)})"
        layers.append(
            Layer(variable, "map", title, values, Scale.over(values, "viridis" if name == "cut" else "plasma", True))
        )
    cut, now, proposed = layers
    shown = [cut, now, replace(proposed, scale=now.scale)] if record["random"] else [cut, now]
    simulated = any(name.startswith(SIMULATED) for name in (record["hindcast"], *(site["name"] for site in sites)))
    return render(
        "siting.html", record=record, maps=still_maps(grid, shown, sites, "Maps", CAPTION), simulated=simulated
    )
