"""How files name the members of an ensemble, their mean and their spread."""

import re

import numpy as np

from waveforge.plugin import VARIABLES
from waveforge.plugin.reading import SPREAD
from waveforge_builtin.readers.common.units import Unit

MEAN = "_mean"
MAX_MEMBERS = 1_000
MEMBER_AXES = ["member", "ensemblemember", "ensmember", "memberid", "membernumber", "realization", "realisation"]
MEMBER_AXES += ["perturbationnumber", "ensemble", "ens", "number"]
"""The keys of a column or a dimension that tells members apart, best first."""

_STATISTIC = re.compile(
    r"(?i)(?<![^\W_])(?:ens(?:emble)?[-_ ]?)?(?:(?P<mean>mean)|(?P<spread>spread|sprd|stdd?ev|std|sd|sigma"
    r"|standard[-_ ]deviation)|(?P<control>control|ctrl)|(?:member|mem|mbr|ens|[mc])[-_ ]?(?P<number>\d{1,3})"
    r"|(?P<perturbed>p\d\d))(?![^\W_])"
)


def split_statistic(label: str) -> tuple[str, int | str | None]:
    """A label without its part such as "_std" or "_member03", and that part: `MEAN`, `SPREAD`, a number or None.

    A name like p10 stays as text, since it may be a percentile as well as a member.
    """
    if not (match := next(reversed(list(_STATISTIC.finditer(label[:200]))), None)):
        return label, None
    rest = f"{label[: match.start()].rstrip('-_. ')} {label[match.end() :].lstrip('-_. ')}".strip()
    if match["mean"] or match["spread"]:
        return rest, MEAN if match["mean"] else SPREAD
    return rest, match["perturbed"].lower() if match["perturbed"] else int(match["number"] or 0)


def member_of(cell: str) -> int | str:
    """A member's number or name, from a column of members. Rows of statistics give `MEAN` or `SPREAD`."""
    if re.fullmatch(r"[0-9]{1,9}(\.0)?", cell):
        return int(float(cell))
    rest, part = split_statistic(cell)
    return cell.lower() if rest or part is None else part


def as_spread(variable: str, converted: np.ndarray, unit: Unit) -> np.ndarray:
    """A standard deviation that was converted as if it were a value, without the offset of its unit."""
    if unit.reciprocal:
        return np.full_like(converted, np.nan)
    spread = (converted - unit.offset) * np.sign(unit.scale)
    return np.round(spread, 4) % 360 if VARIABLES[variable].kind == "angle" else spread
