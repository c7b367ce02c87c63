"""What an alert remembers of a site between runs, so that it tells of a change once and ignores a brief one."""

from datetime import timedelta
from typing import Any, Literal, NamedTuple

from waveforge.plugin import Site

Topic = Literal["outage", "degraded", "go", "threshold", "verdict"]

_EARLY = 0.95
"""Runs do not end exactly an hour apart, so this share of a wait counts as all of it."""


class Change(NamedTuple):
    """One thing to tell: a few words for a title, and sentences for the body."""

    topic: Topic
    headline: str
    text: str
    urgent: bool = False


class Memory:
    """A view of a site's `state` for one run."""

    def __init__(self, site: Site, settle: timedelta) -> None:
        self.now, self.settle, self._state = site.time.timestamp(), settle, site.state
        self._last_run, self._since = site.state.get("time", 0), site.state.get("since", {})
        site.state.update(time=self.now, since={})

    def lasted(self, condition: str, wait: timedelta | None = None) -> bool:
        """Note that a condition holds in this run. Has it done so in every run for `wait`, by default `settle`?

        That is counted from the last run in which it did not hold, so a first run or a daily one never waits.
        """
        since = self._state["since"][condition] = self._since.get(condition, self._last_run)
        return self.now - since >= _EARLY * (self.settle if wait is None else wait).total_seconds()

    def told(self, topic: str) -> dict[str, Any]:
        """What the recipients now believe on a topic, to be changed in place."""
        return self._state.setdefault(topic, {})
