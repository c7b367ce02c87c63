"""Recognising waveforge's own results, whose estimates must never be stored as readings."""

import re

from waveforge.errors import InputError
from waveforge.plugin.reading import Document

_RESULT_COLUMNS = {"lead_hours", "variable", "value"}
_FOOTER = 20_000
_NETCDF = (b"\x89HDF", b"CDF")


def refuse_own_results(document: Document) -> None:
    """Raise for the result of a run or a backtest. What `export` wrote holds readings, and passes."""
    if _is_result_table(document) or _is_result_dataset(document):
        raise InputError(
            "this is a result of waveforge, so its values are estimates, and they would be stored as readings. Ingest "
            "the buoy's own files instead. For the statistics of a reconstruction, use `waveforge climate RECIPE`."
        )


def _is_result_table(document: Document) -> bool:
    lines = document.head[:5]
    if document.content.startswith(b"PAR1"):  # Parquet, as a DataFrame is given too, names its columns at the end
        lines = [document.content[-_FOOTER:].decode("latin-1")]
    headers = (set(re.findall(r"[a-z_]+", line.lower())) for line in lines)
    return any("origin_of_value" in names or (names >= _RESULT_COLUMNS and "issued" in names) for names in headers)


def _is_result_dataset(document: Document) -> bool:
    """By its variables as well as its source, since a file that was cut down and saved again may have lost either."""
    content = document.content
    if not content.startswith(_NETCDF) or not (b"waveforge" in content or b"reconstructed" in content):
        return False
    import netCDF4

    try:
        with netCDF4.Dataset("in-memory", memory=content) as file:
            ours = str(getattr(file, "source", "")).startswith("waveforge")
            meanings = (str(getattr(each, "flag_meanings", "")) for each in file.variables.values())
            estimates = bool({"issued", "origin"} & set(file.variables))
            return (ours and estimates) or any(each.startswith("observed reconstructed") for each in meanings)
    except (OSError, RuntimeError):
        return False  # the reader will say what is wrong with it
