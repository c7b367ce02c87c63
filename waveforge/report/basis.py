"""What a forecast rests on, in plain words."""

from collections.abc import Mapping
from typing import Any

from waveforge.report.alerts import by_site
from waveforge.report.display import Display
from waveforge.report.wording import listed

SOURCES = {"readings": "the site's own readings", "neighbours": "nearby buoys", "guidance": "a weather model"}


def unguided(record: Mapping[str, Any]) -> list[str]:
    """The series of a forecast that no weather model stands behind."""
    return [series for series, sources in record.get("basis", {}).items() if "guidance" not in sources]


def in_words(record: Mapping[str, Any], display: Display) -> tuple[str, str]:
    """A sentence on its sources, and a caution if a weather model is not among them."""
    if record.get("job") != "forecast" or not (basis := record.get("basis")):
        return "", ""
    used = [words for source, words in SOURCES.items() if any(source in each for each in basis.values())]
    sources = f"This forecast rests on {listed(used) if used else 'earlier readings alone'}."
    if len(blind := unguided(record)) == len(basis):
        return sources, "It has no weather model, so it cannot see an arriving storm."
    which = by_site(display.named_in(" ".join(blind))) if blind else ""
    return sources, f"It has no weather model for {which}, where it cannot see an arriving storm." * bool(blind)
