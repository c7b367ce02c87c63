"""Providers' quality flags as QARTOD's: by what their words say, or by the scheme that their numbers follow."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.common.bad_lines import column_option, listing
from waveforge_builtin.readers.common.phrases import concepts_in
from waveforge_builtin.readers.common.vocabulary import key, split_name

GOOD, UNCHECKED, SUSPECT, FAIL = 1, 2, 3, 4
QARTOD = {1: GOOD, 2: UNCHECKED, 3: SUSPECT, 4: FAIL, 9: FAIL}
COPERNICUS = {0: UNCHECKED, 1: GOOD, 2: GOOD, 3: FAIL, 4: FAIL, 5: GOOD, 6: UNCHECKED, 7: UNCHECKED, 8: FAIL, 9: FAIL}
"""Also of OceanSITES and SeaDataNet. 3 is not to be used uncorrected, and 8 is interpolated from later readings."""

ROW_FLAG = "flag"

_MEANINGS = (
    # The first that matches wins.
    (r"\b(not?|un) ?(qc|eval|qual|check|test|used|appli|assess)|unknown", UNCHECKED),
    (r"correctable|interpolated|missing|\b(not|no) (good|valid|ok)", FAIL),
    (r"probably bad|suspect|questionable|doubtful|dubious|indeterminate|warn|dudos|douteu|suspeit", SUSPECT),
    (r"\bno (error|fail|problem)", GOOD),
    (r"bad|fail|erroneous|invalid|reject|wrong|\b(error|mal[oa]|mauvaise?|ruim|schlecht|fout)$", FAIL),
    (r"good|pass|\b(ok|valid|accepted|buen[oa]|bon|bonne|bom|gut|goed|normale?)\b", GOOD),
)
_MARKS = {"qc", "qf", "flag", "flags", "quality", "qartod", "qual", "calidad", "qualite", "qualidade", "qualita"}
_MARKS |= {"qualitat", "kwaliteit", "qcflag", "qflag", "qv", "kvalitet", "kwaliteitsoordeel"}
_DIRECTIONS = ("dp", "dm", "spread")
_FAMILIES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("direction", "directional", "d"), _DIRECTIONS),
    **dict.fromkeys(("spectral", "energy", "e"), tuple(name for name in WAVES if name not in _DIRECTIONS)),
    "height": ("hs", "hmax"),
    "period": ("tz", "tm01", "te", "tp"),
}
_BESIDE_MARK = {"control", "agg", "aggregate", "primary", "code", "q", "data", "rollup", "de", "seadatanet"}


def flag_options() -> list[str]:
    """What --column takes for the flags of all wave variables, and of each variable."""
    return [ROW_FLAG, *(f"{variable}_qc" for variable in VARIABLES)]


def flag_meant(meaning: str) -> int | None:
    """The flag that words such as "probably_good_data" stand for."""
    plain = " ".join(split_name(meaning[:200]))
    return next((flag for pattern, flag in _MEANINGS if re.search(pattern, plain)), None)


@lru_cache(maxsize=4096)
def subject_of(label: str) -> str | None:
    """The key of what a column such as `qc_hs` judges: empty for a plain `flag`, and None if it holds no flags."""
    parts = split_name(re.split(r"[(\[]", label[:200])[0])
    if _MARKS.isdisjoint(parts):
        return None
    subject = "".join(part for part in parts if part not in _MARKS and part not in _BESIDE_MARK)
    return "" if subject in ("wave", "waves", "record") else subject


def judged_by(subject: str) -> tuple[str, ...]:
    """The variables of a flag such as `period_qc` that is not for one column. qcFlagE and qcFlagD are USACE's."""
    kind = "".join(concepts_in(subject) - {"wave"}) or subject
    return _FAMILIES.get(kind, ())


def scheme_for(name: str) -> Mapping[int, int]:
    """The scheme of the flags of a variable so named, where the file does not explain them."""
    copernicus = re.match(r"v(hm0|avh|ghs|tdh|tpk|tm\d\d|tza|zmx|mdr|ped|psp|emh)", key(name))
    return COPERNICUS if copernicus else QARTOD


def by_scheme(codes: np.ndarray, scheme: Mapping[int, int], otherwise: int = UNCHECKED) -> np.ndarray:
    """The flag of each of a provider's codes."""
    flags = np.full(np.shape(codes), otherwise, np.int8)
    for code, flag in scheme.items():
        flags[codes == code] = flag
    return flags


def is_unexplained(codes: np.ndarray, scheme: Mapping[int, int]) -> bool:
    """Whether codes may follow another scheme: 0 and 1 alone mean opposite things to different providers."""
    seen = set(np.unique(codes[np.isfinite(codes)]).tolist())
    return (0 in seen and bool(seen & {1, 2}) and 4 not in seen and 0 not in scheme) or bool(
        seen - {0, *scheme, 99, -9, -99, -127, -128, -999, 999}
    )


def unexplained(option: str, label: str, codes: Iterable[object]) -> str:
    """The warning for flags whose codes are not understood."""
    seen = [f"{code:g}" if isinstance(code, float) else str(code) for code in codes if code == code]
    return (
        f"the file does not say what the flags of {label} mean ({listing(seen, 8)}), and bad readings may have "
        f"passed. List the codes that fail a reading, with commas: {column_option(option, f'{label}:CODES')}."
    )


def failing_codes(option: str, text: str) -> list[str]:
    """From the "1,9" of `--column flag=NAME:1,9`."""
    codes = [code.strip().lower() for code in text.split(",") if code.strip()]
    if text and not codes:
        raise InputError(f"--column {option}: list the codes that fail a reading, as in {option}=NAME:1,9.")
    return codes


def worst(one: np.ndarray | None, other: np.ndarray) -> np.ndarray:
    """Two verdicts on the same readings as one."""
    if one is None:
        return other
    return np.where(one == UNCHECKED, other, np.where(other == UNCHECKED, one, np.maximum(one, other)))
