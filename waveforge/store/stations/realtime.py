"""Which realtime values an archive supersedes, although their times differ from its own.

NDBC's realtime files repeat a wave report ten minutes later, and its archive keeps only the first.
"""

import numpy as np

_MINUTE = 60 * 10**9
LONGEST_INTERVAL = 90 * _MINUTE
"""Archive values further apart than this have a gap between them, which realtime values may fill."""
_LONGEST_REACH = 30 * _MINUTE


def superseded(realtime: np.ndarray, archive: np.ndarray) -> np.ndarray:
    """Which `realtime` times lie within the span of the `archive` times. Both are sorted, in nanoseconds.

    The span runs between consecutive archive values. At an end or a gap it reaches half an interval further.
    """
    if not len(archive):
        return np.zeros(len(realtime), bool)
    intervals = np.diff(archive)
    halves = np.pad(np.minimum(intervals // 2, _LONGEST_REACH), 1, constant_values=_LONGEST_REACH)
    reach = np.minimum(halves[:-1], halves[1:])  # (archive,)
    following = archive.searchsorted(realtime)
    nearest = np.clip([following - 1, following], 0, len(archive) - 1)  # (2, realtime)
    between = np.pad(intervals <= LONGEST_INTERVAL, 1)[following]
    return between | (np.abs(realtime - archive[nearest]) < reach[nearest]).any(axis=0)
