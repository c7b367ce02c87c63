"""What a forecast rests on, in plain words."""

from collections.abc import Mapping
from typing import Any

from waveforge.report.text.alerts import by_site
from waveforge.report.text.display import Display
from waveforge.report.text.wording import listed

SOURCES = {"readings": "the site's own readings", "neighbours": "nearby buoys", "guidance": "a weather model"}


def unguided(record: Mapping[str, Any]) -> list[str]:
    """The series of a forecast that no weather model stands behind."""
    return [series for series, sources in record.get("basis", {}).items() if "guidance" not in sources]


def without_sensor(record: Mapping[str, Any]) -> list[str]:
    """The series that have never been measured, and come from a weather model. A sensor that has died is not one."""
    basis, unmeasured = record.get("basis", {}), record.get("model", {}).get("unmeasured", ())
    return [each for each in unmeasured if {"readings", "guidance"}.intersection(basis.get(each, ())) == {"guidance"}]


def sensor_out(record: Mapping[str, Any]) -> list[str]:
    """The series that lack the readings which they should have. A nowcast's places are not meant to have any."""
    basis = record.get("basis", {}) if record.get("job") == "forecast" else {}
    silent = (series for series, sources in basis.items() if "readings" not in sources)
    return [series for series in silent if series not in without_sensor(record)]


def in_words(record: Mapping[str, Any], display: Display) -> tuple[str, str]:
    """Its sources, and a caution if a weather model is not among them."""
    if record.get("job") == "nowcast" and record.get("operations") and unguided(record):
        return "This nowcast rests on its input buoys.", "It has no weather model, so it cannot see an arriving storm."
    if record.get("job") != "forecast" or not (basis := record.get("basis")):
        return "", ""
    used = [words for source, words in SOURCES.items() if any(source in each for each in basis.values())]
    sources = f"This forecast rests on {listed(used) if used else 'earlier readings alone'}."
    if len(modelled := without_sensor(record)) == len(basis):
        sources += " The site has no sensor, so no reading corrects it."
    elif modelled:
        sources += f" No sensor measures {_named(modelled, display)}, for which the weather model is the only source."
    if len(blind := unguided(record)) == len(basis):
        return sources, "It has no weather model, so it cannot see an arriving storm."
    caution = f"It has no weather model for {_named(blind, display)}, where it cannot see an arriving storm."
    return sources, caution * bool(blind)


def _named(series: list[str], display: Display) -> str:
    return by_site(display.named_in(" ".join(series)))
