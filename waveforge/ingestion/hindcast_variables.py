"""Which of a wave model's variables are ours, and how to bring their values into our units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.variables import VARIABLES

_NAMES = {
    # WAVEWATCH III, SWAN, ECMWF and Copernicus. ECMWF's "mean wave period", mwp, is the energy period.
    "hs": "hs swh vhm0 hm0 hsig hsign htsgw htsgwsfc significant_wave_height",
    "hmax": "hmax vcmx vzmx",
    "tz": "tz tm02 t02 tm2 mp2 vtm02 sea_surface_wave_zero_upcrossing_period",
    "tm01": "tm01 t01 tm1 mp1 vtm01 sea_surface_wave_mean_period",
    "te": "te tm10 tmm10 t0m1 mwp vtm10",
    "tp": "tp tps rtp tpeak pp1d vtpk perpw perpwsfc fp peak_period sea_surface_wave_peak_period",
    "dp": "dp pdir thetap vped dirpw dirpwsfc peak_direction",
    "dm": "dm dir mdir mwd theta0 thq vmdr mean_wave_direction sea_surface_wave_mean_from_direction",
    "spread": "spread spr dspr",
    "wspd": "wspd",
    "wdir": "wdir",
}
_DEGREES = r"deg(rees?)?(t|true|n|north|from|to)?|"
_UNITS: dict[str, dict[str, float]] = {
    "m": {r"m|met(er|re)s?|": 1, r"cm": 0.01, r"ft|feet": 0.3048},
    "s": {r"s|sec(ond)?s?|": 1},
    "degree": {_DEGREES: 1, r"rad(ian)?s?": 180 / np.pi},
    "m s-1": {r"ms1?|mps|met(er|re)s?(per)?sec(ond)?1?|": 1, r"kts?|knots?": 1852 / 3600},
}
_TOWARDS = re.compile(r"(?i)(^|[\W_])(to[ _]direction|towards?|going to|direction to)([\W_]|$)|\(to\)")


@dataclass(frozen=True)
class Meaning:
    """One of a file's variables as one of ours."""

    source: str
    name: str
    scale: float = 1
    turn: str = ""
    """How a direction is given, if not clockwise from north and coming from: "towards" or "cartesian"."""
    frequency: bool = False

    def convert(self, values: np.ndarray) -> np.ndarray:
        """As float32 in the store's unit, with NaN for what cannot be a value, such as -999 on land."""
        variable = VARIABLES[self.name]
        with np.errstate(all="ignore"):
            values = (1 / values if self.frequency else values * self.scale).astype(np.float32, copy=False)
        values[(values < (-180 if variable.kind == "angle" else variable.low)) | (values > variable.high + 0.01)] = (
            np.nan
        )
        if variable.kind == "angle":
            values = {"towards": values + 180, "cartesian": 270 - values}[self.turn] if self.turn else values
            values[values < 0] += 360
            values[values >= 360] -= 360
        return values

    def describe(self) -> str:
        how = {"towards": ", turned by 180°", "cartesian": ", turned from Cartesian"}.get(self.turn, "")
        if self.source == self.name and not how:
            return self.name
        return f"{self.name} (from {'1/' if self.frequency else ''}{self.source}{how})"


def recognise(variables: Mapping[str, Mapping[str, Any]], attrs: Mapping[str, Any]) -> dict[str, Meaning]:
    """From each variable's attributes and the file's. A CF standard name counts for more than a variable's name."""
    cartesian = "cartesian" in str(attrs.get("Directional_convention", "")).lower()
    ranked = []
    for source, described in variables.items():
        standard = str(described.get("standard_name", "")).strip().lower().replace("_to_direction", "_from_direction")
        for name, others in _NAMES.items():
            names = [VARIABLES[name].standard_name, *others.split()]
            ranks = [names.index(standard)] if standard == names[0] else []
            ranks += [1 + names.index(text) for text in (source.lower(), standard) if text in names]
            if ranks and (meaning := _meaning(source, name, described, cartesian)):
                ranked.append((ranks[0], ranks[1:] or [len(names) + 1], meaning))
            elif standard == names[0]:
                unit, ours = described.get("units"), VARIABLES[name].units
                raise InputError(f"{source!r} has the unknown unit {unit!r}. Convert it to {ours}.")
    found: dict[str, Meaning] = {}
    for *_, meaning in sorted(ranked, key=lambda entry: entry[:2]):
        if meaning.source not in {taken.source for taken in found.values()}:
            found.setdefault(meaning.name, meaning)
    return {name: found[name] for name in _NAMES if name in found}


def _meaning(source: str, name: str, described: Mapping[str, Any], cartesian: bool) -> Meaning | None:
    """None if the unit shows it to be something else, as with ECMWF's `tp`, which is precipitation in metres."""
    unit = re.sub(r"[\W_]", "", str(described.get("units", "")).lower())
    if source.lower() == "fp":
        return Meaning(source, name, frequency=True) if unit in ("s1", "1s", "hz", "") else None
    scales = [scale for spelling, scale in _UNITS[VARIABLES[name].units].items() if re.fullmatch(spelling, unit)]
    if not scales:
        return None
    turn = ""
    if VARIABLES[name].kind == "angle":
        words = " ".join(str(described.get(key, "")) for key in ("standard_name", "long_name"))
        turn = "cartesian" if cartesian else "towards" if _TOWARDS.search(words) or unit.endswith("to") else ""
    return Meaning(source, name, scales[0], turn)
