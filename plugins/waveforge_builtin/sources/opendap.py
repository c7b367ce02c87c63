"""OPeNDAP's text forms: the description of a dataset (DDS), and its arrays in ASCII."""

import math
import re

import numpy as np

_HEADING = re.compile(r"^(?:\w+\.)?([A-Za-z]\w+)(?:((?:\[\d+\])+)|,)", re.MULTILINE)


def shapes(description: str) -> dict[str, tuple[int, ...]]:
    """The shape of each variable, from lines such as `Float32 waveHs[waveTime = 48];`."""
    declared = re.findall(r"^\s*\w+ (\w+)((?:\[[^\]]*\])*);", description, re.MULTILINE)
    return {name: tuple(map(int, re.findall(r"(\d+)\]", sizes))) for name, sizes in declared}


def rows_from(name: str, shape: tuple[int, ...], first: int) -> str:
    """The constraint that asks for an array from one row on, encoded for an address."""
    return name + "".join(f"%5B{first * (axis == 0)}:1:{size - 1}%5D" for axis, size in enumerate(shape))


def arrays(reply: str, names: list[str]) -> dict[str, np.ndarray]:
    """An array is `name[2][3]` above its rows, and a scalar `name, value`. A cut reply is a ValueError or KeyError."""
    parts, found = _HEADING.split(reply.partition("-----\n")[2]), {}
    for name, sizes, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        shape = tuple(map(int, re.findall(r"\d+", sizes or "1")))
        values = np.array(re.sub(r"\[\d+\]|,", " ", text).split(), float)
        if len(values) != math.prod(shape) or not text.endswith("\n"):
            raise ValueError(name)
        found[name] = values.reshape(shape)
    return {name: found[name] for name in names}
