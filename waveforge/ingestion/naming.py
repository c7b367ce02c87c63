"""A station's id from a file's name, such that the yearly files of one site agree and different sites do not."""

import re

from waveforge.errors import InputError

_EXTENSIONS = re.compile(r"(\.[a-z][a-z0-9_]{0,8})+$")
_COPY = re.compile(r"\s*\(\d+\)$|[ _-]+copy$")
_NDBC_YEAR = re.compile(r"(\d{2}[a-z0-9]\d{2}|[a-z]{3}[a-z0-9]\d)(?:[hwb]|[1-9abc]|1[0-2])(?:19|20)\d\d(?![a-z0-9])")
_WMO_NUMBER = re.compile(r"(?<![a-z0-9])\d{5}(?=[a-z]?(?![a-z0-9]))")
_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(
    rf"(?:(?<!\d)|(?={_YEAR}-\d\d-\d\d))"  # only a whole date may follow a digit of the site's name
    rf"(?:{_YEAR}(?:[-_.t]?\d\d){{0,5}}|\d\d[-_.]\d\d[-_.]{_YEAR})(?!\d)(?:[a-z](?![a-z0-9]))?"
)
_FILLER = re.compile(
    r"(?:waves?|data|years?|verified|corrected|master|all|parameters|stationid|realtime|archive|historical|latest)+"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|tember|ober|ember)?"
_NAMED_MONTH = re.compile(rf"(?<![a-z]){_MONTH}[-_ ]?(?={_YEAR})|(?<=\d{{4}})[-_ ]?(?:{_MONTH}|q[1-4]|to)(?![a-z])")


def station_in(name: str) -> str:
    """An NDBC or WMO id if the name has one, or else the name without its dates and words such as "waves"."""
    stem = _COPY.sub("", _EXTENSIONS.sub("", name.lower()))
    if match := _NDBC_YEAR.match(stem):
        return match[1]
    undated = _DATE.sub("_", _NAMED_MONTH.sub("", stem))
    if len(numbers := _WMO_NUMBER.findall(undated)) == 1:
        return numbers[0]
    words = re.findall(r"([\W_]*)([^\W_]+)", undated)
    words = [(joint, word) for joint, word in words if not _FILLER.fullmatch(word)] or words
    if not words:
        raise InputError("neither the file nor its name says which station it is from. Add --station ID.")
    return "".join(("_" if joint.startswith("_") else "-") + word for joint, word in words)[1:]
