"""Changes in what is forecast: an operation's go on each day of the site's calendar, and thresholds."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import groupby, takewhile
from typing import Any

from waveforge.plugin import Outlook, Site, Start
from waveforge_builtin.publishers.memory import Change, Memory

MARGIN = 0.1
"""A chance this far from the confidence is clear of it. Nearer, it may be hovering, and must last a while."""
_SUREST = 0.99
_MOST_SPELLS = 3


def goes(site: Site, memory: Memory) -> Iterator[Change]:
    """For each operation and day, what has become of the starts that were announced, or that there are now some."""
    told = memory.told("go")
    for name in set(told) - set(site.operations):
        del told[name]
    for name, outlook in site.operations.items():
        days, by_day = told.setdefault(name, {}), starts_by_day(site, outlook)
        for day in sorted({*days, *by_day}):
            if change := _day(site, memory, name, day, by_day.get(day, []), days):
                yield change
        for day in [day for day in days if day < f"{site.time.astimezone(site.timezone):%F}"]:
            del days[day]


def _day(site: Site, memory: Memory, name: str, day: str, starts: list[Start], days: dict[str, Any]) -> Change | None:
    """`days` has the announced starts of each day, in seconds. It has none for a day whose go was withdrawn."""
    confidence, key, what = site.operations[name].confidence, f"{day} {name}", f"{_title(name)} on {_weekday(day)}"
    go = [start for start in starts if start.call == "go"]
    times = [start.time.timestamp() for start in go]
    if not days.get(day):
        if go and memory.lasted(f"+{key}", _waits(go, confidence, withdrawn=day in days) * memory.settle):
            days[day] = times
            return Change("go", f"go for {what}", f"Go for {what}: {offer(site, name, starts)}")
        return None
    if not (coming := [time for time in days[day] if time > memory.now]):
        days[day] = times or days[day]  # they have passed, and any later go of that day stands in for them
        return None
    announced = [start for start in starts if start.time.timestamp() in coming]
    if any(start.call == "go" for start in announced):
        if not any(start.call == "no-go" for start in announced):
            # As the horizon moves on, a spell grows at its end with no news.
            later = (start for start in starts if start.time.timestamp() > coming[-1])
            days[day] = coming + [start.time.timestamp() for start in takewhile(go.__contains__, later)]
            return None
    elif any(start.chance >= confidence - MARGIN for start in announced) and not memory.lasted(f"-{key}"):
        return None
    days[day] = times
    if go:
        lost = _spells(site, starts, [start for start in announced if start.call != "go"])
        text = f"The go for {what} no longer holds for starts at {lost}. It is now go for {offer(site, name, starts)}"
        return Change("go", f"go changed for {what}", text, True)
    text = f"The go for {what} is withdrawn. {shortfall(starts, confidence)}"
    return Change("go", f"go withdrawn for {what}", text, True)


def _waits(go: Sequence[Start], confidence: float, withdrawn: bool) -> int:
    """How many times `settle` a go must last: the nearer it is to the confidence, the likelier it is to be lost."""
    best = max(start.chance for start in go)
    clear, fair = (best >= min(round(confidence + margin, 4), _SUREST) for margin in (MARGIN, MARGIN / 2))
    if withdrawn:
        return 1 if clear else 4
    return 0 if clear else 1 if fair else 2


def lapsed(site: Site, memory: Memory) -> Iterator[Change]:
    """In an outage, no go that was announced can be relied on. Any that still holds is announced anew afterwards."""
    told = memory.told("go")
    standing = [
        f"{_title(name)} on {_weekday(day)}"
        for name, days in told.items()
        for day, times in sorted(days.items())
        if times and times[-1] > memory.now
    ]
    told.clear()
    if standing:
        text = f"With no up-to-date forecast, do not rely on the go for {' or '.join(standing)}."
        yield Change("go", "go withdrawn", text, True)


def thresholds(site: Site, memory: Memory, level: float) -> Iterator[Change]:
    """At once when a chance reaches `level` at any coming time, and again when it has stayed under half of that."""
    told = memory.told("thresholds")
    for label in set(told) - set(site.thresholds):
        del told[label]
    for label, chances in site.thresholds.items():
        highest = max(chances.values(), default=0.0)
        if label not in told and highest >= level:
            told[label] = memory.now
            yield Change("threshold", f"{label} expected", exceedance(site, label, level), True)
        elif label in told and highest < level / 2 and memory.lasted(f"-{label}"):
            del told[label]
            text = f"The chance of {label} is now at most {_percent(highest)} throughout the forecast."
            yield Change("threshold", f"{label} no longer expected", text)


def exceedance(site: Site, label: str, level: float) -> str:
    """A sentence on a threshold whose chance reaches `level`."""
    chances = site.thresholds[label]
    first, peak = next(time for time in chances if chances[time] >= level), max(chances, key=chances.__getitem__)
    rises = f", and {_percent(chances[peak])} at {site.when(peak)}" * (chances[peak] - chances[first] >= 0.01)
    return f"The chance of {label} is {_percent(chances[first])} at {site.when(first)}{rises}."


def outlooks(site: Site) -> Iterator[str]:
    """A sentence for each operation and day."""
    for name, outlook in site.operations.items():
        for day, starts in starts_by_day(site, outlook).items():
            what = f"{_title(name)} on {_weekday(day)}"
            if any(start.call == "go" for start in starts):
                yield f"Go for {what}: {offer(site, name, starts)}"
            else:
                yield f"No go for {what}. {shortfall(starts, outlook.confidence)}"


def starts_by_day(site: Site, outlook: Outlook) -> dict[str, list[Start]]:
    """Those still to come, by their date on the site's calendar."""
    coming = (start for start in outlook.starts if start.time > site.time)
    return {day: list(own) for day, own in groupby(coming, lambda start: f"{start.time.astimezone(site.timezone):%F}")}


def offer(site: Site, name: str, starts: Sequence[Start]) -> str:
    """A day's starts that are go, with their chances."""
    go = [start for start in starts if start.call == "go"]
    chances = " to ".join(dict.fromkeys(_percent(end(start.chance for start in go)) for end in (min, max)))
    more = " Later starts may follow as the forecast extends." * (go[-1] == site.operations[name].starts[-1])
    return f"starts at {_spells(site, starts, go)}, with a chance of {chances}.{more}"


def shortfall(starts: Sequence[Start], confidence: float) -> str:
    """Why none of a day's starts is go."""
    if not starts:
        return "The forecast no longer has a start on that day."
    best = max(starts, key=lambda start: start.chance)
    limit = f", limited by {best.limited_by}" * bool(best.limited_by)
    return f"The best chance is {_percent(best.chance)}{limit}, and a go needs {_percent(confidence)}."


def _spells(site: Site, starts: Sequence[Start], chosen: Sequence[Start]) -> str:
    """The chosen ones among a day's starts, like 06:00-09:00, 14:00 PDT."""

    def clock(time: datetime) -> str:
        return f"{time.astimezone(site.timezone):%H:%M}"

    # Working hours can leave a gap within a day, which no spell may seem to bridge.
    step = min((after.time - before.time for before, after in zip(starts, starts[1:])), default=None)  # noqa: RUF007
    spells: list[list[datetime]] = []
    for start in chosen:
        if spells and start.time - spells[-1][-1] == step:
            spells[-1][1:] = [start.time]
        else:
            spells.append([start.time])
    shown = ", ".join("-".join(map(clock, spell)) for spell in spells[:_MOST_SPELLS])
    return f"{shown} {site.when(chosen[0].time).split()[-1]}" + " and later" * (len(spells) > _MOST_SPELLS)


def _title(name: str) -> str:
    return "the weather window" if name == "window" else name


def _weekday(day: str) -> str:
    parsed = date.fromisoformat(day)
    return f"{parsed:%a} {parsed.day} {parsed:%b}"


def _percent(chance: float) -> str:
    """Rounded down, so that a chance that just misses its level does not seem to meet it."""
    return f"{int(100 * chance + 1e-4)}%"
