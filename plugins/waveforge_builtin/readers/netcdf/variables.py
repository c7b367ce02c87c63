"""Which variables of a NetCDF file are ours, and in what units."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import xarray as xr

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.bad_lines import quoted
from waveforge_builtin.readers.units import Unit, known_units, unit_of
from waveforge_builtin.readers.vocabulary import NO_COLUMN, key

_TOWARDS = re.compile(r"(?i)(^|[\W_])(to[ _]direction|towards?|going to|direction to)([\W_]|$)|\(to\)")


def find_variables(arrays: Iterable[xr.DataArray], names: Mapping[str, tuple[str, int]]) -> dict[str, str]:
    """The file's variable for each of ours: by standard name, or else by its own name if its unit fits."""
    ranked = []
    for array in arrays:
        standard = key(str(array.attrs.get("standard_name", "")).replace("_to_direction", "_from_direction"))
        by_standard, by_name = names.get(standard), names.get(key(str(array.name)))
        if standard == "seasurfacewavefromdirection" and key(str(array.name)) == "wavedp":
            by_standard = by_name  # CDIP gives its peak direction the mean direction's standard name
        if by_standard:
            agreed = by_name[1] if by_name and by_name[0] == by_standard[0] else 99
            ranked.append((0, agreed, by_standard[1], by_standard[0], str(array.name)))
        elif by_name and (not standard or by_name[0] in WAVES) and _stated_unit(by_name[0], array):
            ranked.append((1, by_name[1], 0, by_name[0], str(array.name)))
    found = {variable: name for *_, variable, name in sorted(ranked, reverse=True)}
    return {variable: found[variable] for variable in VARIABLES if variable in found}


def with_chosen(sources: dict[str, str], dataset: xr.Dataset, chosen: dict[str, str]) -> dict[str, str]:
    """`sources` as --column changes them."""
    for variable, text in chosen.items():
        if text == NO_COLUMN:
            sources.pop(variable, None)
            continue
        name = text if text in dataset.variables else text.partition(":")[0]
        if variable != "time" and variable not in VARIABLES:
            raise InputError(f"--column {variable}: no such variable. {suggest(variable, [*VARIABLES, 'time'])}")
        if name not in dataset.variables:
            raise InputError(f'--column {variable}: no variable "{name}". {suggest(name, map(str, dataset.variables))}')
        if variable != "time":
            sources = {ours: theirs for ours, theirs in sources.items() if theirs != name} | {variable: name}
    return {variable: sources[variable] for variable in VARIABLES if variable in sources}


def conversion(variable: str, dataset: xr.Dataset, name: str, given: str = "") -> Unit:
    """From the unit that is `given` or stated. Directions become those that waves come from, clockwise from north."""
    array = dataset[name]
    if not (unit := unit_of(variable, given) if given else _stated_unit(variable, array)):
        raise InputError(
            f"{name} is in {quoted(given or str(array.attrs['units']))}, which is no unit of {variable} "
            f"({known_units(variable)}). Convert it, or for a station add --column {variable}={name}:UNIT."
        )
    if VARIABLES[variable].kind != "angle":
        return unit
    if "cartesian" in str(dataset.attrs.get("Directional_convention", "")).lower():
        return Unit(-unit.scale, 270)
    description = " ".join(str(array.attrs.get(each, "")) for each in ("standard_name", "long_name"))
    return replace(unit, offset=180) if _TOWARDS.search(description) else unit


def _stated_unit(variable: str, array: xr.DataArray) -> Unit | None:
    text = str(array.attrs.get("units", ""))
    if str(array.name).lower() == "fp":
        return Unit(reciprocal=True) if key(text) in ("s1", "1s", "hz", "") else None
    return unit_of(variable, text)
