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


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is answered as Ctrl-C is."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Offer the valid name nearest to a wrong one.

    Parameters
    ----------
    name
        What the user wrote.
    known
        The valid names.

    Returns
    -------
    sentence
        The nearest name as a question, or a list of the valid ones if none is near.
    """
    names = sorted(known)
    if near := difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5):
        return f'Did you mean "{near[0]}"?'
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"


def explain(error: BaseException) -> tuple[str, int]:
    """Put a failure into words for the user.

    Parameters
    ----------
    error
        Any exception.

    Returns
    -------
    line
        What to print.
    exit_code
        What the command exits with.
    """
    if isinstance(error, WaveforgeError):
        return str(error), error.exit_code
    if isinstance(error, Terminated):
        return "terminated. Nothing was left half written.", 143
    if isinstance(error, KeyboardInterrupt):
        return "interrupted. Nothing was left half written.", 130
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and the free space.", 1
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer inputs, a shorter lookback or a longer step.", 1
    cause = " ".join(str(error).split())
    return f"unexpected {type(error).__name__}: {cause}. Set WAVEFORGE_DEBUG=1 for the traceback.", 1
