"""An ensemble in NetCDF: a dimension of members, or variables for the mean and the spread."""

import re

import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import SPREAD
from waveforge_builtin.readers.common.ensemble_names import MAX_MEMBERS, MEAN, MEMBER_AXES, member_of, split_statistic
from waveforge_builtin.readers.common.vocabulary import MODEL_NAMES, NO_COLUMN, key
from waveforge_builtin.readers.netcdf.cf import described
from waveforge_builtin.readers.netcdf.stations import as_text
from waveforge_builtin.readers.netcdf.variables import chosen_name, find_variables

_SPREAD_METHOD = re.compile(r"(realization|member|number): *standard_deviation")


def member_axis(dataset: xr.Dataset, array: xr.DataArray) -> tuple[str | None, list[int | str | None]]:
    """The dimension along which an array has members, and their numbers. A file of one member has no dimension."""
    standard = [str(n) for n, each in dataset.variables.items() if each.attrs.get("standard_name") == "realization"]
    for name in [*standard, *(str(n) for n in (*array.dims, *dataset.variables) if key(str(n)) in MEMBER_AXES)]:
        axis = dataset[name]
        if axis.ndim <= 1 and set(axis.dims) <= set(array.dims):
            if axis.size > MAX_MEMBERS:
                raise InputError(f"it has over the limit of {MAX_MEMBERS:,} members. Save their mean and spread.")
            numbers: list[int | str | None] = [member_of(str(text)) for text in as_text(axis).to_numpy().ravel()]
            return str(axis.dims[0]) if axis.ndim else None, numbers
    return None, [None]


def with_plain_means(dataset: xr.Dataset, chosen: dict[str, str]) -> xr.Dataset:
    """With a variable such as `swh_mean` named `swh`, unless it is understood as it is or --column names it."""
    named = {text.partition(":")[0] for text in chosen.values()}
    for name, array in list(dataset.data_vars.items()):
        rest, statistic = split_statistic(str(name))
        if statistic == MEAN and rest and rest not in dataset.variables and name not in named:
            dataset = dataset if find_variables([array], MODEL_NAMES) else dataset.rename({name: rest})
    return dataset


def spread_candidates(dataset: xr.Dataset) -> dict[str, str]:
    """By the name of each variable that is an ensemble's spread, the name of the one that it is the spread of."""
    means = {
        split_statistic(str(name))[0]: str(name) for name in dataset.data_vars if split_statistic(str(name))[1] == MEAN
    }
    means |= {str(name): str(name) for name in dataset.data_vars}
    found = {}
    for name, array in dataset.data_vars.items():
        rest, statistic = split_statistic(str(name))
        stated = _SPREAD_METHOD.search(described(array, "cell_methods"))
        directional = "directional" in described(array, "standard_name", "long_name").lower()
        if stated or (statistic == SPREAD and rest in means and not directional):
            found[str(name)] = means.get(rest, "")
    return found


def spreads_of(dataset: xr.Dataset, sources: dict[str, str], chosen: dict[str, str]) -> dict[str, str]:
    """For those of our variables that have one, the name of the spread. `sources` has the names of their means."""
    by_mean = {mean: name for name, mean in spread_candidates(dataset).items()}
    found = {variable: by_mean[name] for variable, name in sources.items() if name in by_mean}
    for variable in sources:
        if text := chosen.get(variable + SPREAD):
            found[variable] = "" if text == NO_COLUMN else chosen_name(dataset, variable + SPREAD, text)[0]
    return {v: name for v, name in found.items() if name and set(dataset[name].dims) <= set(dataset[sources[v]].dims)}
