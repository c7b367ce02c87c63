"""What a provider's tables mean but do not say. A profile applies when a header has all of its signature."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.common.flags import FAIL, GOOD, SUSPECT
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.table.header import Header

_DIRECTIONS = ("dp", "dm", "spread")


@dataclass(frozen=True)
class Profile:
    name: str = ""
    signature: str = ""
    """A word for each column that the header must have, which is how that column's name starts."""
    utc: bool = False
    usual_zone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    west_positive: bool = False
    markers: bool = True
    """Whether runs of nines stand for missing readings."""
    zero_is_missing: bool = False
    either_convention: bool = False
    """Whether its directions may be nautical or Cartesian."""
    flag_column: str | None = None
    codes: Mapping[int, Mapping[str, int]] = field(default_factory=dict)
    """For each code in the flag column, the flag that it gives each variable. Any other is left unchecked."""
    own_codes: Mapping[int, int] | None = None
    """The flag of each code in the columns that judge one variable each."""


def _on(variables: tuple[str, ...], flag: int) -> dict[str, int]:
    return dict.fromkeys(variables, flag)


_MEDS_CODES = {1: GOOD, 3: SUSPECT, 4: FAIL, 5: GOOD, 6: SUSPECT, 7: SUSPECT}
_QARTOD_ROW = {code: _on(WAVES, flag) for code, flag in {1: GOOD, 3: SUSPECT, 4: FAIL}.items()}

PROFILES = (
    Profile(
        "Channel Coastal Observatory",
        "datetime flag hshm0",
        flag_column="flag",
        # 0, 1 and 9 are certain, and rows with 8 are off in sea temperature alone. The others fail nothing.
        codes={0: _on(WAVES, GOOD), 1: _on(WAVES, FAIL), 9: _on(WAVES, FAIL)}
        | dict.fromkeys((2, 5), _on(("tp", *_DIRECTIONS), SUSPECT))
        | dict.fromkeys((3, 4, 6), _on(_DIRECTIONS, SUSPECT))
        | {7: _on(WAVES, SUSPECT), 8: _on(WAVES, GOOD) | {"sst": FAIL}},
    ),
    Profile(
        "MEDS",
        "stnid date qflag",
        utc=True,
        date_order="mdy",
        west_positive=True,
        flag_column="qflag",
        # MEDS judges the spectrum, from which these two come, and says that nothing else is assessed.
        codes={code: _on(("hs", "tp"), flag) for code, flag in _MEDS_CODES.items()},
    ),
    *(
        Profile("Queensland", f"datetime hs hmax tz tp {dp} sst", usual_zone="Australia/Brisbane", zero_is_missing=True)
        for dp in ("peakdirection", "dirtp")
    ),
    Profile("Queensland", "site seconds datetime hs", usual_zone="Australia/Brisbane", zero_is_missing=True),
    Profile("Candhis", "dateheure h13d", utc=True),
    Profile("Candhis", "dateheure hm0", utc=True),
    *(
        Profile("ERDDAP", f"stationid time {column}", flag_column=column, codes=_QARTOD_ROW)
        for column in ("qcflag", "waveflagprimary")
    ),
    Profile("PNBOIA", "swvht flagswvht", own_codes={0: GOOD} | dict.fromkeys(range(1, 100), FAIL)),
    Profile("Sofar Spotter", "epochtime significantwaveheight"),
    Profile("NDBC", "yy mm dd hh wvht", utc=True),
)
_EXPORT = Profile("waveforge export", markers=False)


def is_swan(header: Header) -> bool:
    """Whether the title is that of a table that SWAN wrote."""
    return any(re.match(r"%\s*Run:.*Table:", " ".join(row)) for row in header.above)


def profile_of(header: Header) -> Profile:
    """The profile of the provider whose header this is, or an empty one."""
    names = header.names
    if header.provider:
        return Profile(header.provider)
    if is_swan(header):
        return Profile("SWAN", either_convention=True)
    if names[:4] == ["station", "time", "latitude", "longitude"] and names[5:6] == [f"{''.join(names[4:5])}_qc"]:
        return _EXPORT
    keys = [key(name) for name in names]
    for profile in PROFILES:
        if all(any(name.startswith(word) for name in keys) for word in profile.signature.split()):
            return profile
    return Profile()
