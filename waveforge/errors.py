"""Failures that a user can act on. Each carries the exit code that the command line gives for it."""

import difflib
from collections.abc import Iterable


class WaveforgeError(Exception):
    """A job failed. The message says where, what was found and what to do."""

    exit_code = 1


class PluginError(WaveforgeError):
    """A plugin crashed or broke its contract."""


class InputError(WaveforgeError):
    """Bad input, recipe or usage."""

    exit_code = 2


class StaleDataError(WaveforgeError):
    """The newest reading is too old to forecast from."""

    exit_code = 3


class TryLaterError(WaveforgeError):
    """The network or a lock is in the way; the same command may work later."""

    exit_code = 4


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or lists the valid ones if none is near."""
    names = sorted(known)
    if near := difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5):
        return f'Did you mean "{near[0]}"?'
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
