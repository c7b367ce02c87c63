"""Publishers: the plugins that are told of every live run, and pass on what it gave."""

import csv
import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from urllib.parse import unquote

from pydantic import Field, SecretStr

from waveforge.errors import InputError
from waveforge.plugin.addresses import MASK
from waveforge.plugin.base import Duration, Plugin

FROM_ENVIRONMENT = "env:"
_SHORTEST_SECRET = 4
"""A shorter part of an address would be found in ordinary words."""


class Start(NamedTuple):
    """One possible start of an operation, as in operations.csv."""

    time: datetime
    """When the operation would start."""
    chance: float
    """The chance that it can be completed, from 0 to 1."""
    call: str
    """One of "go", "marginal" and "no-go"."""
    limited_by: str = ""
    """The step and the variable that fail in the most members, such as "lift: hs"."""


class Outlook(NamedTuple):
    """An operation's `starts` that are still to come, and its `confidence`: the least chance that is a go."""

    confidence: float
    starts: Sequence[Start]


@dataclass(frozen=True)
class Site:
    """What a live run gave for one recipe, or for one station of a fleet. Times are UTC, and carry their zone."""

    name: str
    """The recipe's name, and in a fleet `RECIPE/STATION`."""
    title: str
    """What the report calls the site."""
    time: datetime
    """When the run ended."""
    status: str = "ok"
    """One of "ok", "degraded", "stale" and "failed". A stale site has an `error` if `max_age` stopped its forecast."""
    exit_code: int = 0
    """What the command would exit with for this site alone."""
    error: str | None = None
    """Why the run gave no result."""
    stations: Sequence[str] = ()
    """The ids of its stations."""
    seconds: float = 0.0
    """From the start of the command."""
    timezone: tzinfo = UTC
    """The zone in which the report gives times."""
    folder: Path | None = None
    """Where this run's results are. None if it gave none."""
    last_success: datetime | None = None
    """When the last run that succeeded ended."""
    last_reading: datetime | None = None
    """That of the last run that succeeded, like `guidance`. None for a site that has no sensor."""
    guidance: Mapping[str, datetime] = field(default_factory=dict)
    """By name, when the newest run became available."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """By code, in the report's words."""
    basis: str = ""
    """What the forecast rests on, in the report's words."""
    summary: Sequence[str] = ()
    """A sentence on each forecast series, in the report's units."""
    operations: Mapping[str, Outlook] = field(default_factory=dict)
    """By name, the coming starts of each operation."""
    thresholds: Mapping[str, Mapping[datetime, float]] = field(default_factory=dict)
    """The chance at each coming time, by words such as "significant wave height over 4 m"."""
    verdict: str | None = None
    """That of `waveforge verify` on the last 30 days. It is renewed once a day."""
    state: dict[str, Any] = field(default_factory=dict)
    """What this publisher left here in the previous run. Change it in place, with values that JSON can hold."""

    def record(self) -> dict[str, Any]:
        """Return the content of run.json. It is empty if the run gave no result."""
        return json.loads((self.folder / "run.json").read_bytes()) if self.folder else {}

    def rows(self, file: str = "result.csv") -> list[dict[str, str]]:
        """Return the rows of the run's CSV `file`, as text by column. There are none if it wrote no such file."""
        if not self.folder or not (self.folder / file).exists():
            return []
        with (self.folder / file).open(newline="", encoding="utf-8") as opened:
            return list(csv.DictReader(opened))

    def when(self, time: datetime) -> str:
        """Return a `time` as text on the site's clock, like Thu 4 Mar 06:00 PST."""
        local = time.astimezone(self.timezone)
        zone = name if (name := local.tzname() or "")[:3].isalpha() else f"UTC{name}"
        return f"{local:%a} {local.day} {local:%b %H:%M} {zone}"


@dataclass(frozen=True)
class Message:
    """Something to deliver. It is kept on disk until that succeeds, so it must hold no secret."""

    body: str
    """The text."""
    title: str = ""
    """A subject line."""
    recipient: str = ""
    """A name for where it goes, which warnings show. Each recipient is tried apart from the others."""
    urgent: bool = False
    """Whether it should reach someone at once."""


class Publisher(Plugin, ABC):
    """Decides what a run has to tell, and delivers it. The core keeps its state and its undelivered messages.

    Parameters
    ----------
    options
        As for `Plugin`.

    Examples
    --------
    >>> from datetime import UTC, datetime
    >>> from waveforge.plugin import Message, Publisher, Site
    >>> class Failures(Publisher):
    ...     name, summary = "failures", "Prints each failure"
    ...     def compose(self, sites):
    ...         return [Message(f"{site.title}: {site.error}") for site in sites if site.error]
    ...     def deliver(self, messages):
    ...         for message in messages:
    ...             print(message.body)
    >>> site = Site("pier", "The pier", datetime.now(UTC), "failed", error="no readings")
    >>> Failures().deliver(Failures().compose([site]))
    The pier: no readings
    """

    kind = "publisher"
    backlog: ClassVar[int] = 50
    """The most messages that wait for one recipient. With 1, each replaces the one before."""

    class Options(Plugin.Options):
        timeout: Duration = Field(timedelta(seconds=30), gt=timedelta(0), le=timedelta(hours=1))
        """How long to wait for delivery. What is not delivered by then is tried again on the next run."""

    def __init__(self, options: Any = None) -> None:
        super().__init__(options)
        self._secrets: set[str] = set()

    @abstractmethod
    def compose(self, sites: Sequence[Site]) -> list[Message]:
        """Decide what to tell of this run. It sends nothing.

        Parameters
        ----------
        sites
            What the run gave for each site. Each one's `state` may be changed.

        Returns
        -------
        messages
            What to deliver, which may be nothing.
        """

    @abstractmethod
    def deliver(self, messages: Sequence[Message]) -> None:
        """Send what waits for one recipient. If it raises, all the messages are offered again next time.

        Parameters
        ----------
        messages
            Oldest first.
        """

    def compose_test(self, sites: Sequence[Site]) -> list[Message]:
        """Decide what `waveforge notify` sends.

        Parameters
        ----------
        sites
            They have only a name, a title and a time.

        Returns
        -------
        messages
            By default none.
        """
        return []

    def reveal(self, secret: SecretStr) -> str:
        """Read a secret, which is then hidden in this publisher's errors.

        Parameters
        ----------
        secret
            The value of an option.

        Returns
        -------
        text
            That value, or for `env:NAME` the value of that environment variable.
        """
        value = secret.get_secret_value().strip()
        if value.startswith(FROM_ENVIRONMENT):
            name = value.removeprefix(FROM_ENVIRONMENT)
            if not (value := os.environ.get(name, "").strip()):
                raise InputError(f"the variable {name} is not set. Set it in the crontab or the systemd unit.")
        parts = [value, *re.split(r"[\s/:@?&=,#]+", re.sub(r"\w+://", " ", value))]
        self._secrets |= {text for part in parts for text in (part, unquote(part)) if len(text) >= _SHORTEST_SECRET}
        return value

    def scrubbed(self, text: str) -> str:
        """Return the `text` without anything that `reveal` has given, or any part of such an address."""
        for secret in sorted(self._secrets.copy(), key=len, reverse=True):
            text = text.replace(secret, MASK)
        return text
