"""Sifting, compiled by numba. Import this module late: numba is slow to load.

The envelopes are those of Rilling, Flandrin and Gonçalvès (2003), which PyEMD also uses: cubic splines through the
extrema, with two extrema of each kind mirrored past each end. Maxima and minima alternate, so one list of turning
points holds both: the even entries belong to one envelope and the odd entries to the other.

Everything compiled is in this one file, because numba renews its cache only when the entry point's file changes.
"""

from contextlib import suppress

import numpy as np
from numba import njit, uintp

FIXED, SD, IMF = range(3)
RULES = {"fixed": FIXED, "sd": SD, "imf": IMF}

MIRRORED = 4
"""Turning points reflected past each end."""

# Fused multiply-add is the only liberty taken with arithmetic. Indices in the hot loops are cast to `uintp`,
# which spares numba's test for a negative index.
compiled = njit(nogil=True, error_model="numpy", fastmath={"contract"})


@compiled
def _find_turns(signal: np.ndarray, turns: np.ndarray, flags: np.ndarray) -> int:
    """List the extrema in `turns`, and return their number."""
    level = signal[0] == signal[1]
    for i in range(len(signal) - 2):
        before, here, after = signal[i], signal[i + 1], signal[i + 2]
        flags[i] = (here > before) != (after > here)
        level |= here == after
    if level:
        return _find_level_turns(signal, turns)
    count = 0
    for i in range(len(signal) - 2):  # without a branch: in a fast mode, the flag is a coin toss
        turns[uintp(count)] = i + 1
        count += flags[i]
    return count


@compiled
def _find_level_turns(signal: np.ndarray, turns: np.ndarray) -> int:
    """The same for a signal with repeated values: a flat crest or trough turns at its middle."""
    count, start, slope = 0, 0, 0.0
    for i in range(1, len(signal)):
        change = signal[i] - signal[i - 1]
        if change != 0:
            if slope != 0 and (change > 0) != (slope > 0):
                turns[count] = round((start + i - 1) / 2)
                count += 1
            start, slope = i, change
    return count


@compiled
def _mirror(signal: np.ndarray, turns: np.ndarray, count: int, end: int) -> tuple[int, int, int]:
    """How to continue past sample `end`: the axis, and the range of turns to reflect, counted from that end.

    Turn -1 stands for the end sample itself.
    """
    nearest, inward = (0, 1) if end == 0 else (count - 1, -1)
    first, second = turns[nearest], turns[nearest + inward]
    if (signal[end] - signal[second]) * (signal[first] - signal[second]) <= 0:
        return end, -1, min(MIRRORED - 1, count)
    stop = min(MIRRORED + 1, count)
    if abs(turns[nearest + inward * (stop - 2)] - first) >= abs(first - end):
        return first, 1, stop
    return end, 0, min(MIRRORED, count)


@compiled
def _place_knots(signal: np.ndarray, turns: np.ndarray, count: int, side: int, knots: np.ndarray) -> tuple[int, int]:
    """Fill `knots` (knot, 2) with one envelope's times and values. Return how many were mirrored first, and in all."""
    size, last = 0, len(signal) - 1
    axis, start, stop = _mirror(signal, turns, count, 0)
    for turn in range(stop - 1, start - 1, -1):
        if turn & 1 == side:
            at = turns[turn] if turn >= 0 else 0
            knots[size, 0], knots[size, 1] = 2 * axis - at, signal[at]
            size += 1
    mirrored = size
    for turn in range(side, count, 2):
        at = turns[uintp(turn)]
        knots[uintp(size), 0], knots[uintp(size), 1] = at, signal[uintp(at)]
        size += 1
    axis, start, stop = _mirror(signal, turns, count, last)
    for turn in range(count - 1 - start, count - 1 - stop, -1):
        if turn & 1 == side:
            at = turns[turn] if turn < count else last
            knots[size, 0], knots[size, 1] = 2 * axis - at, signal[at]
            size += 1
    return mirrored, size


@compiled
def _fit_spline(knots: np.ndarray, size: int, cubics: np.ndarray) -> None:
    """Fill `cubics` (piece, 3) with the linear, square and cubic terms of the not-a-knot spline through `knots`.

    Three knots get a natural spline. The slopes solve a tridiagonal system; until they are known, `cubics` holds
    each row's right side and upper entry after elimination, and each piece's chord.
    """
    last = size - 1
    for i in range(last):
        width = knots[uintp(i + 1), 0] - knots[uintp(i), 0]
        cubics[uintp(i), 2] = (knots[uintp(i + 1), 1] - knots[uintp(i), 1]) / width

    upper, right = _end_row(knots[1, 0] - knots[0, 0], knots[2, 0] - knots[1, 0], cubics[0, 2], cubics[1, 2], size)
    cubics[0, 0], cubics[0, 1] = right, upper
    before = after = knots[1, 0] - knots[0, 0]
    # `upper` is carried as a fraction, so that no row waits for the division in the row before it.
    numerator, denominator = upper, 1.0
    for i in range(1, last):
        before, after = after, knots[uintp(i + 1), 0] - knots[uintp(i), 0]
        diagonal = 2 * (before + after) * denominator - after * numerator
        pivot = denominator / diagonal
        numerator, denominator = before * denominator, diagonal
        upper = before * pivot
        if denominator > 1e200:
            numerator, denominator = upper, 1.0
        right = 3 * (after * cubics[uintp(i - 1), 2] + before * cubics[uintp(i), 2]) * pivot - after * pivot * right
        cubics[uintp(i), 0], cubics[uintp(i), 1] = right, upper

    lower, final = _end_row(after, before, cubics[last - 1, 2], cubics[last - 2, 2], size)
    following = (final - lower * right) / (1 - lower * upper)
    for back in range(last):
        i = uintp(last - 1 - back)
        slope, chord = cubics[i, 0] - cubics[i, 1] * following, cubics[i, 2]
        scale = 1 / (knots[uintp(last - back), 0] - knots[i, 0])
        bend = slope + following - 2 * chord
        cubics[i, 0], cubics[i, 1], cubics[i, 2] = slope, (chord - slope - bend) * scale, bend * scale * scale
        following = slope


@compiled
def _end_row(outer: float, inner: float, outer_chord: float, inner_chord: float, size: int) -> tuple[float, float]:
    """(a, b) in the end condition: slope at the end + a × slope at the next knot = b."""
    if size == 3:
        return 0.5, 1.5 * outer_chord
    span = outer + inner
    return span / inner, ((outer + 2 * span) * inner * outer_chord + outer * outer * inner_chord) / (span * inner)


@compiled
def _subtract_mean(
    signal: np.ndarray,
    turns: np.ndarray,
    count: int,
    knots: np.ndarray,
    cubics: np.ndarray,
    mirrored: tuple[int, int],
    sifted: np.ndarray,
) -> None:
    """Write to `sifted` the signal less the mean of its two envelopes, which between two turns is a single cubic."""
    start = uintp(0)
    for piece in range(count + 1):
        i, j = uintp(mirrored[0] - 1 + ((piece + 1) >> 1)), uintp(mirrored[1] - 1 + (piece >> 1))
        origin = knots[0, i, 0]
        shift = origin - knots[1, j, 0]
        linear, square, cubic = cubics[1, j, 0], cubics[1, j, 1], cubics[1, j, 2]
        constant = knots[0, i, 1] + knots[1, j, 1] + shift * (linear + shift * (square + shift * cubic))
        linear += cubics[0, i, 0] + shift * (2 * square + 3 * shift * cubic)
        square += cubics[0, i, 1] + 3 * shift * cubic
        cubic += cubics[0, i, 2]
        stop = uintp(turns[uintp(piece)] if piece < count else len(signal))
        for time in range(start, stop):
            u = np.int32(time) - origin
            sifted[time] = signal[time] - 0.5 * (constant + u * (linear + u * (square + u * cubic)))
        start = stop


@compiled
def _converged(before: np.ndarray, after: np.ndarray, extrema: int, rule: int, threshold: float) -> bool:
    """Whether the sift from `before` to `after` was the last that `rule` asks for."""
    change = 0.0
    if rule == SD:
        for i in range(len(before)):
            if before[i] != 0:
                change += ((before[i] - after[i]) / before[i]) ** 2
                if change >= threshold:
                    return False
        return True
    energy, crossings = 0.0, 0
    for i in range(len(before)):
        change += (before[i] - after[i]) ** 2
        energy += before[i] ** 2
    for i in range(1, len(after)):
        crossings += (after[i] > 0) != (after[i - 1] > 0)
    return abs(extrema - crossings) <= 1 and change < threshold * energy


@compiled
def add_modes(
    signals: np.ndarray,
    noise: np.ndarray,
    amplitudes: np.ndarray,
    rule: int,
    sifts: int,
    threshold: float,
    totals: np.ndarray,
) -> None:
    """Add to `totals` (window, mode, time) the modes of `signals[window] + amplitudes[window] * noise[trial]`."""
    length = signals.shape[1]
    residue, mode, previous = np.empty(length), np.empty(length), np.empty(length)
    turns, flags = np.empty(length, np.int32), np.empty(length, np.int32)
    knots, cubics = np.empty((2, length // 2 + MIRRORED + 1, 2)), np.empty((2, length // 2 + MIRRORED + 1, 3))
    even_knots, odd_knots, even_cubics, odd_cubics = knots[0], knots[1], cubics[0], cubics[1]

    for window in range(len(signals)):
        for trial in range(len(noise)):
            for i in range(length):
                residue[i] = signals[window, i] + amplitudes[window] * noise[trial, i]
            for number in range(totals.shape[1]):
                for i in range(length):
                    mode[i] = residue[i]
                count = _find_turns(mode, turns, flags)
                for sift in range(sifts):
                    if count < 3:
                        break
                    even_mirrored, even_size = _place_knots(mode, turns, count, 0, even_knots)
                    odd_mirrored, odd_size = _place_knots(mode, turns, count, 1, odd_knots)
                    _fit_spline(even_knots, even_size, even_cubics)
                    _fit_spline(odd_knots, odd_size, odd_cubics)
                    _subtract_mean(mode, turns, count, knots, cubics, (even_mirrored, odd_mirrored), previous)
                    mode, previous = previous, mode
                    if sift == sifts - 1:
                        break
                    count = _find_turns(mode, turns, flags)
                    if rule != FIXED and _converged(previous, mode, count, rule, threshold):
                        break
                if count < 3:  # what is left does not oscillate
                    break
                for i in range(length):
                    totals[window, number, i] += mode[i]
                    residue[i] -= mode[i]


# numba tries the package's folder, then the user's cache folder. If it can write to neither, it compiles each time.
with suppress(RuntimeError):
    add_modes.enable_caching()
