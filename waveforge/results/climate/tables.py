"""Every table that a long record allows, and a word on each that it does not."""

from collections.abc import Iterator, Mapping

import pandas as pd

from waveforge.decisions.coverage import missing_seasons
from waveforge.decisions.operations import Operation
from waveforge.decisions.power import ENERGY_PERIOD
from waveforge.errors import InputError
from waveforge.feedback import degrade, progress
from waveforge.ocean.series import stations_of, variable_of
from waveforge.results.climate import distributions, energy, return_values
from waveforge.results.climate.record import Choices, LongRecord, Rows

NAMES = (
    *("monthly", "yearly", "exceedance_curve", "hs_period", "rose", "workability", "wave_power", "energy"),
    *("return_values", "return_curve", "storms", "thresholds"),
)


def climate_tables(
    record: LongRecord, operations: Mapping[str, Operation], choices: Choices
) -> dict[str, pd.DataFrame]:
    """By the name of its CSV file, without the suffix. A table with no rows is left out."""
    rows: dict[str, Rows] = {name: [] for name in NAMES}
    _warn_of_seasons(record)
    for found in _each_table(record, choices):
        for name, own in found.items():
            rows[name] += own
    rows["workability"] = distributions.workability_by_month(record, operations)
    return {name: pd.DataFrame(own) for name, own in rows.items() if own}


def _each_table(record: LongRecord, choices: Choices) -> Iterator[dict[str, Rows]]:
    periods = {station: _period(record, station, choices) for station in stations_of(record.sea)}
    for series in progress(record.sea, "Summarising"):
        if variable_of(series).kind != "angle":
            yield distributions.summaries(record, series)
        if variable_of(series).name in return_values.VARIABLES:
            yield return_values.return_tables(record, series, choices)
    for station, period in periods.items():
        if direction := record.beside_height(station, ("dp", "dm")):
            yield {"rose": distributions.rose(record, station, direction)}
        if period:
            yield {"hs_period": distributions.height_by_period(record, station, period)}
            yield {"wave_power": energy.power_by_period(record, station, period, choices.depth)}
        if period and (device := choices.device):
            own = choices.period or record.beside_height(station, [device.period, period]) or period
            yield {"energy": energy.energy_by_period(record, station, own, device)}


def _period(record: LongRecord, station: str, choices: Choices) -> str | None:
    """The period that goes with a station's heights. Its lack is an error if a choice depends on it."""
    period = record.beside_height(station, [choices.period] if choices.period else list(ENERGY_PERIOD))
    if not period and (asked := next((key for key in ("period", "device", "depth") if getattr(choices, key)), None)):
        raise InputError(
            f"--{asked}: this needs hs and {choices.period or 'a period'} at {station}, and its record has only "
            f"{', '.join(record.variables(station))}. In a recipe, add what is missing to data.targets."
        )
    return period


def _warn_of_seasons(record: LongRecord) -> None:
    lacking: dict[str, list[str]] = {}
    for series in record.sea:
        if seasons := missing_seasons(record.times[record.seen(series)]):
            lacking.setdefault("any season" if len(seasons) == 4 else " or ".join(seasons), []).append(series)
    for missing, labels in lacking.items():
        degrade(
            "missing_season",
            f"the record of {', '.join(labels)} has under 14 days in {missing}. So its figures for the whole record "
            "hold only for the months that it has, and it gives no annual power, energy or return values. "
            "Ingest or reconstruct a whole year.",
        )
