"""Which of a station file's variables are read, and why the others are not."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import Document
from waveforge_builtin.readers.common.bad_lines import inventory, listing
from waveforge_builtin.readers.common.phrases import may_be_height
from waveforge_builtin.readers.common.rivals import Series, report_second_height, report_vague, second_height
from waveforge_builtin.readers.common.units import Unit, convert, describe
from waveforge_builtin.readers.common.vocabulary import DIALECTS, dialect_of, key
from waveforge_builtin.readers.netcdf import cf
from waveforge_builtin.readers.netcdf.variables import Candidate, candidates, chosen_variables, conversion

_PER_BAND = re.compile("(?i)freq|band|dir|^f$")


@dataclass(frozen=True)
class Source:
    """The file's variable for one of ours."""

    name: str
    unit: Unit
    phrase: str


def offered(dataset: xr.Dataset, arrays: list[xr.DataArray], chosen: dict[str, str]) -> list[Candidate]:
    """Those named by --column, and the `candidates` for the other variables."""
    given = chosen_variables(dataset, chosen)
    taken = {name for name, _ in given.values()}
    found = candidates(arrays, DIALECTS[dialect_of(map(str, dataset.data_vars))])
    found = [each for each in found if each.variable not in chosen and each.name not in taken]
    found += [Candidate(variable, name) for variable, (name, _) in given.items()]
    return sorted(found, key=lambda each: list(VARIABLES).index(each.variable))


def select(
    dataset: xr.Dataset, found: list[Candidate], dims: set[Any], chosen: dict[str, str], document: Document
) -> tuple[dict[str, Source], list[str]]:
    """The best of `found` for each variable, and why some cannot be read. `dims` are those of stations and times."""
    given, faults = chosen_variables(dataset, chosen), []
    usable: dict[str, list[tuple[Candidate, Unit]]] = {}
    for each in found:
        # Copernicus has used SWHT for the only wave height of some buoys, and still called it the swell.
        last_resort = key(each.name) == "swht" and "hs" not in usable
        if each.doubt and not last_resort:
            faults += [f"{each.doubt}. {each.remedy}."] * (each.variable not in usable)
            continue
        try:
            if dim := cf.crowded(dataset[each.name], dims):
                if _PER_BAND.search(dim) and each.variable not in given:
                    continue
                raise InputError(f"{each.name} has several values at each time, along {dim}. Save one of them alone.")
            unit = conversion(each.variable, dataset, each.name, given.get(each.variable, ("", ""))[1])
        except InputError as error:
            if each.variable in given:
                raise
            faults.append(str(error))
            continue
        usable.setdefault(each.variable, []).append((each, unit))
    sources = {}
    if "hs" in usable and "hs" not in given:
        known = {each.name for each in found}
        others = [a for a in dataset.data_vars.values() if a.name not in known and a.dtype.kind == "f" and a.ndim]
        said = {str(a.name): cf.described(a, "standard_name", "long_name") for a in others}
        heights = [name for name, text in said.items() if may_be_height(name) and (not text or may_be_height(text))]
        document.warnings += [second_height(usable["hs"][0][0].name, name) for name in heights[:3]]
    for variable, rivals in usable.items():
        best, unit = rivals[0] if len(rivals) == 1 else _best(dataset, rivals, document)
        array = dataset[best.name]
        written = given.get(variable, ("", ""))[1] or array.attrs.get("units")
        sources[variable] = Source(best.name, unit, describe(variable, best.name, written, unit))
        report_vague(variable, best.name, best.rank, document)
        north = cf.described(array, "long_name", "reference_datum").lower()
        if VARIABLES[variable].kind == "angle" and "magnetic" in north and "true" not in north:
            document.warnings.append(f"{best.name} is from magnetic north, and is stored with no correction.")
    return sources, faults


def _best(dataset: xr.Dataset, rivals: list[tuple[Candidate, Unit]], document: Document) -> tuple[Candidate, Unit]:
    """The first that has readings."""
    series = [
        Series(each.name, each.rank, convert(each.variable, dataset[each.name].to_numpy().astype(float), unit))
        for each, unit in rivals
    ]
    first = next((index for index, each in enumerate(series) if np.isfinite(each.values).any()), 0)
    for other in series[first + 1 :] if rivals[0][0].variable == "hs" else ():
        report_second_height(series[first], other, document)
    return rivals[first]


def note_left_out(document: Document, dataset: xr.Dataset, read: set[Any]) -> None:
    """List the variables of numbers that are not stored."""
    left_out = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind == "f" and name not in read and "flag_meanings" not in array.attrs
        if not re.search(r"(?i)_(qc|dm)$|^(lat|lon)", str(name)) and " since " not in cf.described(array, "units")
    ]
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")


def variables_found(dataset: xr.Dataset) -> str:
    """The file's variables with a value of each, for a message."""

    def sample(array: xr.DataArray) -> str:
        values = (
            array.variable[tuple(slice(0, 20) for _ in array.dims[:3]) + (0,) * (array.ndim - 3)].to_numpy().ravel()
        )
        values = values[values == values]
        return f"{values[0]!s} {cf.described(array, 'units')}".strip() if len(values) else ""

    arrays = [
        dataset[name] for name, each in dataset.variables.items() if each.size and "flag_meanings" not in each.attrs
    ]
    return inventory([(str(array.name), sample(array) if at < 40 else "") for at, array in enumerate(arrays)]) or "none"
