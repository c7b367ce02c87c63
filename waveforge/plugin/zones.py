"""Time zones by name, abbreviation or offset."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from waveforge.errors import InputError, suggest

# CST, IST and AST each name several zones by the sea, so they are left for --timezone to settle.
_HOURS = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "TU", "WET"), 0.0),
    **{"BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"HST": -10, "BRT": -3},
}
_OFFSET = r"([-+])(\d\d?)(?::?([0-5]\d))?"


def offset_of(text: str) -> float | None:
    """Return the seconds ahead of UTC for a `text` such as "Z", "+10:00", "UTC-3" or "AEST", and otherwise None."""
    name = re.sub(r"(?<=[\dZ]) ?(\[.*\]|\(.*\)|UTC)$", "", text.upper().strip()).strip("()[] ")
    if name in _HOURS:
        return _HOURS[name] * 3600
    match = re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", name)
    if not match or int(match[2]) > 14:
        return None
    return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def zone_named(name: str) -> tzinfo:
    """Return the zone that --timezone means by `name`. CET, EST and the like are as the zone database has them."""
    if name.lower() in _database():
        return ZoneInfo(_database()[name.lower()])
    if (offset := offset_of(name)) is not None:
        return timezone(timedelta(seconds=offset))
    near = suggest(name, _database().values())
    advice = near if near.startswith("Did") else "Give a name such as Australia/Brisbane, or an offset such as +10:00."
    raise InputError(f'no time zone named "{name}". {advice}')


@cache
def _database() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
