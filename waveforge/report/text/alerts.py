"""A degraded run's warnings in a client's words. The page's technical details keep each as run.json has it."""

from collections.abc import Mapping
from typing import Any

from waveforge.report.text.display import Display
from waveforge.report.text.wording import listed

MEANINGS = {
    "buoy_silent": "The buoy has sent nothing since {last_reading}, so this rests on the guidance of a wave model.",
    "suspect_reading": "The latest reading of {series} looks faulty, and {use}.",
    "failed_reading": "The latest reading of {series} was faulty, so this starts from the one before.",
    "intermittent_readings": "Readings of {series} have been patchy of late, so errors may be larger than usual.",
    "sparse_readings": "Readings of {series} are far apart, so changes between them may be missed.",
    "unusual_reading": "The latest reading of {series} is unusual for the site. It was used, and may be a fault.",
    "level_shift": "The readings of {series} changed and have stayed so. They may be wrong, and {uses}.",
    "inputs_disagree": "Two sources disagree about {series}, and either may be wrong.",
    "extreme_conditions": "The {series} may go beyond anything that this method knows, so do not rely on its figures.",
    "dead_input": "Readings of {series} have stopped, so this rests on less than usual.",
    "neighbours_silent": "Nearby buoys that usually help have stopped reporting, so errors may be larger than usual.",
    "damaged_neighbour": "A nearby buoy's record could not be read, so it was left out.",
    "guidance_missing": "A wave model's forecast that is normally used is missing, so errors may be larger than usual.",
    "guidance_late": "The newest run of a wave model is late, so an older one was used.",
    "guidance_short": "The wave model's forecast ends before this one does, so the last part is less certain.",
    "unusual_guidance": "The newest run of a wave model looks wrong for {series}. It {use}.",
    "short_record": "There is little history to learn from here, so errors may be larger than shown.",
    "lost_to_baseline": "On past data, the method did worse for {series} than {baseline}.",
    "network_overflow": "Part of the calculation failed, and a simpler one took its place.",
    "unmeasured_limit": "Nothing measures or forecasts {series}, so no start that has a limit on it is go.",
    "training_failed": "The method could not be brought up to date, so an earlier version was used.",
}
_SIMPLE = {"persistence": "assuming no change", "climatology": "assuming the usual for the season"}


def warnings(record: Mapping[str, Any], display: Display) -> list[str]:
    """A sentence for each kind of warning except old data, which has a banner. An unknown kind keeps its words."""
    messages: dict[tuple[str, bool], list[str]] = {}
    for each in record.get("warnings", ()):
        # Withheld readings and used ones need a sentence each.
        messages.setdefault((each["code"], "is not used" in each["message"]), []).append(each["message"])
    sentences: list[str] = []
    for (code, withheld), own in messages.items():
        series = display.named_in(" ".join(own))
        if code not in MEANINGS or ("{series}" in MEANINGS[code] and not series):
            sentences += map(display.plain, own) if code != "stale_data" else []
            continue
        facts = {
            "series": by_site(series),
            "use": "was left out" if withheld else "was used all the same",
            "uses": "were left out" if withheld else "were used all the same",
            "last_reading": display.when(record["last_reading"]) if "last_reading" in record else "some time ago",
            "baseline": _SIMPLE.get(record.get("verification", {}).get("baseline"), "a simple baseline"),
        }
        sentences.append(MEANINGS[code].format(**facts))
    return list(dict.fromkeys(sentences))


def stale(record: Mapping[str, Any], display: Display) -> str:
    """How old the data was, or nothing if it was fresh."""
    if not (record.get("stale") and "age_hours" in record):
        return record.get("stale") or ""
    hours = record["age_hours"]
    age = f"{hours:.1f} hours" if hours < 72 else f"{hours / 24:,.0f} days"
    return f"The newest reading, of {display.clock(record['last_reading'])}, was {age} old when this was made."


def by_site(series: list[tuple[str, str]]) -> str:
    """From each quantity and its site, like "wind speed and wind direction at North Pier"."""
    sites = dict.fromkeys(site for _, site in series)
    return listed([f"{listed([name for name, at in series if at == site])} at {site}" for site in sites])
