"""Which variables of a NetCDF file are ours, and in what units, from all that the file says of each."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.common import phrases
from waveforge_builtin.readers.common.bad_lines import column_option, quoted
from waveforge_builtin.readers.common.flags import ROW_FLAG, flag_options
from waveforge_builtin.readers.common.units import (
    CARTESIAN,
    OPPOSITE,
    TOWARDS,
    Unit,
    as_chosen,
    as_measured,
    as_named,
    in_radians,
    known_units,
    pointing,
    unit_of,
)
from waveforge_builtin.readers.common.vocabulary import (
    DECLARE,
    NO_COLUMN,
    PLAIN,
    VAGUE,
    Meaning,
    declared_as,
    key,
    split_name,
)
from waveforge_builtin.readers.netcdf.cf import described

_ROLES = ("time", "station", "issued", ROW_FLAG)
_CARTESIAN = re.compile("(?i)cartesian|(counter|anti).?clockwise")
_SAMPLE = 10**6
_TRUSTED = ("vtza", "wavedp", "meanwavedir")
"""Codes whose providers define them, whatever standard name the file gives."""


@dataclass(frozen=True)
class Candidate:
    """A variable of the file that may be one of ours."""

    variable: str
    name: str
    rank: int = 0
    doubt: str = ""
    """How the file contradicts itself about it."""
    remedy: str = ""
    """The options that settle the doubt."""


def candidates(arrays: Iterable[xr.DataArray], names: Mapping[str, Meaning]) -> list[Candidate]:
    """In the order of `VARIABLES`, and for each of them best first."""
    found = [candidate for array in arrays if (candidate := _identify(array, names))]
    return sorted(found, key=lambda each: (list(VARIABLES).index(each.variable), bool(each.doubt), each.rank))


def find_variables(arrays: Iterable[xr.DataArray], names: Mapping[str, Meaning]) -> dict[str, Candidate]:
    """The best of `candidates` for each of our variables."""
    best: dict[str, Candidate] = {}
    for candidate in candidates(arrays, names):
        best.setdefault(candidate.variable, candidate)
    return best


def _identify(array: xr.DataArray, names: Mapping[str, Meaning]) -> Candidate | None:
    name, long_name = str(array.name), described(array, "long_name")
    if own := declared_as(name):
        return Candidate(own, name)
    standard = re.sub("(?i)^(unknown|none)$", "", described(array, "standard_name").strip())
    by_name = phrases.named(split_name(name[:100]), names)
    by_standard = phrases.named(split_name(standard[:200].replace("_to_direction", "_from_direction")))
    by_long = phrases.named(split_name(long_name[:200]))
    if by_standard and by_name and by_name[0] in WAVES and _is_part(standard) and key(name) != "swht":
        by_standard = None  # its name says the whole sea, and that doubt is raised below
    if standard and not by_standard and by_name and by_name[0] not in WAVES:
        return None  # the pressure of the water, say
    if not (first := by_standard or by_name or (by_long if not standard and "units" in array.attrs else None)):
        return None
    if not (by_standard or _stated_unit(first[0], array) or (by_long and phrases.related(by_long[0], first[0]))):
        return None  # a short name may be anything: ECMWF's tp is rain, in metres
    variable = first[0]
    if not (variable in WAVES or variable.startswith("windsea")) and any(
        map(phrases.is_wind_sea, (name, standard, long_name))
    ):
        return None
    if variable in WAVES and (part := next(filter(_is_part, (name, standard, long_name)), "")):
        if part == name or not (by_standard or by_name) or (key(name) == "swht" and part == standard):
            return None
        advice = f"If it is of the whole sea, add {column_option(variable, name)}"
        return Candidate(variable, name, VAGUE + 99, f"{name} is described as {quoted(part)}", advice)
    if method := described(array, "method"):
        by_long = phrases.hinted(f"{long_name or standard} {method}") or by_long
    by_long = by_long or phrases.hinted(long_name)
    evidence = [
        each if each and phrases.related(each[0], variable) else None for each in (by_standard, by_long, by_name)
    ]
    if meaning := _weighed(key(name), *evidence):
        return Candidate(meaning[0], name, meaning[1], *_direction_doubt(meaning[0], array, names))
    options = " or ".join(dict.fromkeys(column_option(each[0], name) for each in evidence if each and each[1] < VAGUE))
    said = " and ".join(f'"{text[:100]}"' for text in (standard, long_name) if text)
    doubt = f"{name} is described as {said}, which disagree with it"
    return Candidate(variable, name, first[1], doubt, f"Add {options}")


def _weighed(name: str, standard: Meaning | None, long: Meaning | None, own: Meaning | None) -> Meaning | None:
    """What the standard name, the long name and the variable's own name come to. None if they conflict."""
    definite = [each is not None and each[1] < VAGUE for each in (standard, long, own)]
    if own and definite[2] and (name in _TRUSTED or (name == "mwd" and not definite[0])):
        return own
    meaning = phrases.agreed([each for each in (standard, long, own) if each])
    if not meaning and standard and long and all(definite):
        meaning = phrases.agreed([standard, long])  # two descriptions outweigh a name
    if not meaning:
        return None
    # Among those with one standard name, a variable whose own name is known comes first.
    known = own is not None and own[0] == meaning[0]
    return (
        own if own and known and own[1] // PLAIN == meaning[1] // PLAIN else (meaning[0], meaning[1] + 25 * (not known))
    )


def _is_part(text: str) -> bool:
    return phrases.is_part_of_the_sea(phrases.concepts_in(text))


def conventions(array: xr.DataArray) -> list[str]:
    """What the file says of which way a direction points, as "to" and "from"."""
    texts = [described(array, name) for name in ("standard_name", "long_name")] + [str(array.name)]
    said = [way for text in texts if (way := phrases.convention(text))]
    unit = unit_of("dm", described(array, "units"))
    said += ["to"] * bool(unit and unit.offset == TOWARDS.offset)
    remark = described(array, "convention", "direction_convention")
    said += ["to"] * bool(re.match("(?i)to|ocean", remark))
    if not said and (way := phrases.convention(f"{remark} {described(array, 'comment', 'description')}")):
        said.append(way)
    return said


def _direction_doubt(variable: str, array: xr.DataArray, names: Mapping[str, Meaning]) -> tuple[str, str]:
    """The doubt and its remedy, which are empty if the file says clearly how a direction is measured."""
    if VARIABLES[variable].kind != "angle" or (_stated_unit(variable, array) or Unit()).offset == CARTESIAN.offset:
        return "", ""
    if (
        _CARTESIAN.search(said := described(array, "long_name", "comment", "convention"))
        and "nautical" not in said.lower()
    ):
        options = " or ".join(column_option(variable, f"{array.name}:{way}") for way in ("cartesian", "from"))
        return f"{array.name} may be measured anticlockwise from east", f"Add {options}"
    # NDBC's directions are "from", yet some servers give them the standard name of "to".
    ndbc = key(str(array.name)) == "mwd" and "meanwavedir" in names and names["meanwavedir"][0] == "dp"
    if len({*conventions(array), *["from"] * ndbc}) < 2:
        return "", ""
    options = " or ".join(column_option(variable, f"{array.name}:{way}") for way in ("from", "to"))
    return f'{array.name} is described both as "coming from" and as "going to"', f"Add {options}"


def chosen_name(dataset: xr.Dataset, option: str, text: str) -> tuple[str, str]:
    """The variable of `--column hs=NAME:UNIT`, and the unit."""
    name, _, unit = (text, "", "") if text in dataset.variables else text.partition(":")
    if name not in dataset.variables:
        raise InputError(f'--column {option}: no variable "{name}". {suggest(name, map(str, dataset.variables))}')
    return name, unit


def chosen_variables(dataset: xr.Dataset, chosen: dict[str, str]) -> dict[str, tuple[str, str]]:
    """The name and any unit that --column gives each of our variables."""
    for option in chosen.keys() - {*VARIABLES, *_ROLES, *flag_options()}:
        raise InputError(f"--column {option}: no such variable. {suggest(option, [*VARIABLES, *_ROLES])}{DECLARE}")
    given = {option: chosen_name(dataset, option, text) for option, text in chosen.items() if text != NO_COLUMN}
    for variable in given.keys() & VARIABLES.keys():
        if dataset[given[variable][0]].dtype.kind not in "iuf":
            raise InputError(f"--column {variable}: {given[variable][0]} holds no numbers. Name another variable.")
    return {variable: given[variable] for variable in VARIABLES if variable in given}


def conversion(variable: str, dataset: xr.Dataset, name: str, given: str = "") -> Unit:
    """From the unit that is `given` or stated. Directions become those that waves come from, clockwise from north."""
    array = dataset[name]
    stated = _stated_unit(variable, array)
    if not (unit := unit_of(variable, given) if given else stated):
        raise InputError(
            f"{name} is in {quoted(given or str(array.attrs['units']))}, which is no unit of {variable} "
            f"({known_units(variable)}). Convert it, or for a station add --column {variable}={name}:UNIT."
        )
    if VARIABLES[variable].kind == "angle":
        unit = _oriented(variable, unit, dataset, array, given)
    return as_measured(variable, _sample(array), unit) if in_radians(variable, unit) else unit


def _oriented(variable: str, unit: Unit, dataset: xr.Dataset, array: xr.DataArray, given: str) -> Unit:
    if key(given) in ("from", "to", "cartesian"):
        return as_chosen(unit, given, described(array, "units"))
    if VARIABLES[variable].towards:
        return pointing(unit, OPPOSITE) if not unit.offset and conventions(array)[:1] == ["from"] else unit
    if "cartesian" in str(dataset.attrs.get("Directional_convention", "")).lower():
        return pointing(unit, CARTESIAN)
    # A Cartesian direction is where waves go, so a "to" beside it turns nothing more.
    return pointing(unit, TOWARDS) if not unit.offset and conventions(array)[:1] == ["to"] else unit


def _sample(array: xr.DataArray) -> np.ndarray:
    """All of a station's values, or some times from all along a large field."""
    return array.variable[(slice(None, None, 1 + array.size // _SAMPLE),) * bool(array.ndim)].to_numpy()


def _stated_unit(variable: str, array: xr.DataArray) -> Unit | None:
    text = described(array, "units")
    unit = unit_of(variable, text)
    return as_named(variable, str(array.name), unit) if unit and not key(text) else unit
