"""Numbers in aligned columns, as NDBC's archive has them, parsed a column at a time."""

import numpy as np

_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_EXACT_DIGITS = 15
_LINES_AT_ONCE = 10_000


def aligned_numbers(lines: list[str]) -> np.ndarray | None:
    """(line, column), if every line has plain decimals that end, and have their points, in the same places."""
    table = None
    for first in range(0, len(lines), _LINES_AT_ONCE):
        part = _parse(lines[first : first + _LINES_AT_ONCE])
        if part is None or (table is not None and part.shape[1] != table.shape[1]):
            return None
        table = np.empty((len(lines), part.shape[1])) if table is None else table
        table[first : first + len(part)] = part
    return table


def _parse(lines: list[str]) -> np.ndarray | None:
    text = "".join(lines)
    if len(set(map(len, lines))) != 1 or not text.isascii() or not text.strip():
        return None
    letters = np.frombuffer(text.encode(), np.uint8).reshape(len(lines), -1).T.copy()  # (place, line)
    digits = letters - np.uint8(_ZERO)
    is_digit, is_space, is_minus = digits < 10, letters == _SPACE, letters == _MINUS
    is_point = (letters == _POINT).all(axis=1)
    if not (is_digit | is_space | is_minus)[~is_point].all():
        return None
    # A number ends where every line has a digit and then a space. Anywhere else, a space may only lead one.
    ends = is_digit.all(axis=1) & np.append(is_space[1:].all(axis=1), True)
    stray = ~is_space[:-1] & (is_space[1:] | is_minus[1:])
    stops = np.flatnonzero(ends) + 1
    if not len(stops) or stray[~ends[:-1]].any() or not is_space[stops[-1] :].all():
        return None
    digits[~is_digit] = 0
    table = np.empty((len(stops), len(lines)))
    for column, (start, stop) in enumerate(zip([0, *stops[:-1]], stops)):
        points = start + np.flatnonzero(is_point[start:stop])
        places = start + np.flatnonzero(~is_point[start:stop])
        if len(points) > 1 or len(places) > _EXACT_DIGITS:
            return None
        # Both are exact, so their quotient is the nearest float, as from any parser.
        whole = 10.0 ** np.arange(len(places))[::-1] @ digits[places]
        table[column] = whole / 10 ** int(stop - 1 - points[0] if len(points) else 0)
        table[column, is_minus[start:stop].any(axis=0)] *= -1
    return table.T
