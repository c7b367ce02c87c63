"""Trying a NetCDF file in a process of its own, since the HDF5 library can crash or loop for ever on a damaged one."""

import math
import os
import resource
import signal
from pathlib import Path
from typing import Any

from waveforge.errors import InputError

CPU_SECONDS = 5
_BYTES_PER_SECOND = 10 * 2**20


def limit_child(cpu_seconds: float) -> None:
    """Make this child process end after so much work, with no core file and nothing on stderr."""
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def require_readable(content: bytes | Path, most_values: int) -> None:
    """Refuse a file that stops the library. Errors that it can report are left for the real reading to meet."""
    import netCDF4

    size = len(content) if isinstance(content, bytes) else 0
    if child := os.fork():
        if os.waitpid(child, 0)[1]:
            raise InputError("the NetCDF is damaged: the library hangs or crashes on it. Get the file again.")
        return
    try:
        limit_child(CPU_SECONDS + size / _BYTES_PER_SECOND)
        file: Any = (
            netCDF4.Dataset("in-memory", memory=content) if isinstance(content, bytes) else netCDF4.Dataset(content)
        )
        for owner in [file, *file.variables.values()]:
            for name in owner.ncattrs():
                owner.getncattr(name)
        for variable in sorted(file.variables.values(), key=lambda variable: math.prod(variable.shape)):
            if (most_values := most_values - math.prod(variable.shape)) >= 0:
                variable[...]
        file.close()
    finally:
        os._exit(0)
