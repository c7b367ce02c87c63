"""One message from the news of any number of sites."""

from collections.abc import Sequence
from dataclasses import dataclass

from waveforge.plugin import Message, Site
from waveforge_builtin.publishers import chances, health
from waveforge_builtin.publishers.memory import Change

MOST_SECTIONS = 20
_MOST_NAMES = 10
_TITLE_LENGTH = 150


@dataclass(frozen=True)
class News:
    """What there is to tell of one site."""

    site: Site
    changes: Sequence[Change]
    briefing: Sequence[str] = ()

    @property
    def urgent(self) -> bool:
        return any(change.urgent for change in self.changes)

    @property
    def headlines(self) -> list[str]:
        ordered = sorted(self.changes, key=lambda change: not change.urgent)
        return [change.headline for change in ordered] + ["daily briefing"] * bool(self.briefing)

    def lines(self) -> list[str]:
        """What changed, any briefing, and what the forecast rests on."""
        site, said = self.site, [change.text for change in self.changes]
        lines = [*said, *self.briefing]
        if site.status not in health.OUTAGES:
            newest = [f"The newest reading is from {site.when(site.last_reading)}."] if site.last_reading else []
            newest += [f"The newest run of {name} came {site.when(time)}." for name, time in site.guidance.items()]
            warnings = [text for text in site.warnings.values() if not any(text in each for each in said)]
            lines += [" ".join([site.basis, *newest, *warnings]).strip()]
        return list(dict.fromkeys(filter(None, lines)))


def briefing(site: Site, level: float) -> list[str]:
    """How things stand, whether or not that has changed."""
    if site.status in health.OUTAGES:
        return [health.outage(site)]
    likely = [label for label, own in site.thresholds.items() if max(own.values(), default=0) >= level]
    lines = [*site.summary, *chances.outlooks(site), *(chances.exceedance(site, label, level) for label in likely)]
    return lines or ["The run succeeded."]


def digest(news: Sequence[News], sites: int) -> Message:
    """Bad news comes first, and sites with the same news share a section. `sites` counts those with none too."""
    news = sorted(news, key=lambda each: (not each.urgent, not each.changes))
    first, urgent = news[0].site, news[0].urgent
    if len(news) == 1:
        body = "\n".join([*news[0].lines(), f"{first.title}, {first.when(first.time)} (recipe {first.name})"])
        return Message(body, _title(f"{first.title}: {'; '.join(news[0].headlines)}"), urgent=urgent)
    sections: dict[tuple[str, ...], list[str]] = {}
    shared = len({each.site.title for each in news}) < len(news)
    for each in news:
        sections.setdefault((*each.lines(),), []).append(each.site.title + f" ({each.site.name})" * shared)
    parts = ["\n".join([_names(names), *lines]) for lines, names in list(sections.items())[:MOST_SECTIONS]]
    if rest := [name for names in list(sections.values())[MOST_SECTIONS:] for name in names]:
        parts.append(f"There is also news of {_names(rest)}. See `waveforge status`.")
    headlines = "; ".join(dict.fromkeys(headline for each in news for headline in each.headlines))
    body = "\n\n".join([*parts, first.when(first.time)])
    return Message(body, _title(f"{len(news)} of {sites} sites: {headlines}"), urgent=urgent)


def joined(messages: Sequence[Message]) -> Message:
    """Those that have waited, as one. The newest comes first, since it may overturn an earlier one."""
    *earlier, newest = messages
    if not earlier:
        return newest
    parts = [newest.body, "These earlier messages could not be delivered at the time, and may be out of date:"]
    parts += [f"{each.title}\n{each.body}" for each in reversed(earlier)]
    title = f"{newest.title} (and {len(earlier)} delayed)"
    return Message("\n\n".join(parts), title, newest.recipient, any(each.urgent for each in messages))


def _names(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)


def _title(text: str) -> str:
    line = " ".join(text.splitlines())
    return line if len(line) <= _TITLE_LENGTH else line[: _TITLE_LENGTH - 3] + "..."
