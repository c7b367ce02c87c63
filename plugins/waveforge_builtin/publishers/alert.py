"""Messages on what has changed, sent by Apprise."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import time, timedelta
from typing import Any, get_args

from pydantic import Field, SecretStr, field_validator

from waveforge.plugin import Duration, InputError, Message, Publisher, Site, TryLaterError
from waveforge_builtin.publishers import chances, digest, health
from waveforge_builtin.publishers.memory import Change, Memory, Topic

_SCHEME = r"[A-Za-z][A-Za-z0-9]{1,31}://"


class Alert(Publisher):
    name = "alert"
    summary = "Send a message by mail, chat, SMS or webhook when something changes"

    class Options(Publisher.Options):
        to: list[SecretStr] = Field(min_length=1, max_length=100)
        """Apprise addresses, or `env:NAME` for a variable that holds one or several."""
        on: list[Topic] = Field(default_factory=lambda: list(get_args(Topic)))
        """What to tell of, with its end: any of `outage`, `degraded`, `go`, `threshold` and `verdict`."""
        briefing: time | None = None
        """Also send the outlook each day, with the first run from this time on the report's clock, like "06:00"."""
        chance: float = Field(0.5, ge=0.03, le=0.99)
        """The chance at which a threshold of `[exceedance]` is told of."""
        settle: Duration = timedelta(hours=3)
        """How long a doubtful change must last before it is told of."""

        @field_validator("to", "on", mode="before")
        @classmethod
        def _one_or_several(cls, value: Any) -> Any:
            return [value] if isinstance(value, str) else value

        @field_validator("to")
        @classmethod
        def _addresses(cls, addresses: list[SecretStr]) -> list[SecretStr]:
            for number, each in enumerate(addresses, 1):
                if not re.match(rf"{_SCHEME}|env:\w+$", each.get_secret_value().strip()):
                    raise ValueError(f"entry {number} is neither an Apprise address, like ntfys://topic, nor env:NAME")
            return addresses

        @field_validator("briefing", mode="before")
        @classmethod
        def _time_of_day(cls, value: Any) -> Any:
            if value is not None and not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?", str(value).strip()):
                raise ValueError('this is not a time of day. Write it like "06:00", and set the zone under [report]')
            return value if value is None else time(*map(int, str(value).split(":")))  # type: ignore[arg-type]

    def compose(self, sites: Sequence[Site]) -> list[Message]:
        every = (digest.News(site, self._changes(site), self._briefing(site)) for site in sites)
        news = [each for each in every if each.headlines]
        return self._for_everyone(digest.digest(news, len(sites))) if news else []

    def compose_test(self, sites: Sequence[Site]) -> list[Message]:
        names, when = ", ".join(site.title for site in sites), sites[0].when(sites[0].time)
        body = f"This is a test. Alerts for {names} will reach you here.\n{when}"
        return self._for_everyone(Message(body, f"{names}: test message"))

    def deliver(self, messages: Sequence[Message]) -> None:
        message = digest.joined(messages)
        for label, entry in self._entries():
            if f"{message.recipient} ".startswith(f"{label} "):
                if address := self._addresses(label, entry).get(message.recipient):
                    _send(address, message)
                return

    def _changes(self, site: Site) -> list[Change]:
        return [each for each in self._every_change(site) if each.topic in self.options.on]

    def _every_change(self, site: Site) -> Iterator[Change]:
        memory = Memory(site, self.options.settle)
        yield from health.outages(site, memory)
        if memory.told("outage"):
            yield from chances.lapsed(site, memory)
        if site.status in health.OUTAGES:
            return  # an old forecast has no news
        yield from chances.thresholds(site, memory, self.options.chance)
        if not memory.told("outage"):
            yield from chances.goes(site, memory)
            yield from health.warnings(site, memory)
            yield from health.verdict(site, memory)

    def _briefing(self, site: Site) -> list[str]:
        if (due := self.options.briefing) is None:
            return []
        # The day of the last briefing that fell due, so that one at 23:30 is sent by a run at 00:20.
        local = site.time.astimezone(site.timezone)
        day = str(local.date() - timedelta(days=local.time() < due))
        if site.state.get("briefed") == day:
            return []
        site.state["briefed"] = day
        return digest.briefing(site, self.options.chance)

    def _for_everyone(self, message: Message) -> list[Message]:
        recipients: dict[str, Any] = {}
        for label, entry in self._entries():
            recipients[label] = None  # if its variable is not set, the message waits for that
            with suppress(InputError):
                recipients |= self._addresses(label, entry)
        return [replace(message, recipient=recipient) for recipient in recipients]

    def _entries(self) -> Iterator[tuple[str, SecretStr]]:
        """Each of `to`, with a name for it that gives nothing away."""
        for number, entry in enumerate(self.options.to, 1):
            text = entry.get_secret_value().strip()
            yield text if text.startswith("env:") else f"address {number}", entry

    def _addresses(self, label: str, entry: SecretStr) -> dict[str, str]:
        first, *others = re.split(rf"[\s,]+(?={_SCHEME})", self.reveal(entry))
        return {label: first} | {f"{label} (address {number})": each for number, each in enumerate(others, 2)}


def _send(address: str, message: Message) -> None:
    import apprise

    # With a time limit of its own Apprise would work in threads that the process must wait for.
    asset = apprise.AppriseAsset(app_id="waveforge", async_mode=False, service_timeout=0, interpret_emojis=False)
    services = apprise.Apprise(asset=asset)
    if not services.add(address):
        raise InputError("Apprise does not understand the address. Check it against Apprise's list of services.")
    kind = apprise.NotifyType.WARNING if message.urgent else apprise.NotifyType.INFO
    if not (result := services.notify(message.body, message.title, kind, apprise.NotifyFormat.TEXT)):
        raise TryLaterError(_cause(" ".join(entry.message for entry in result.logs())))


def _cause(logged: str) -> str:
    """In our own words, because Apprise's may quote the address or the server's reply."""
    if status := re.search(r"error=([1-5]\d\d)\b", logged):
        return f"the server answered with status {status[1]}."
    if "connection" in logged.lower():
        return "the server could not be reached, or refused the login."
    return "the service did not accept it. `apprise -vv -b test ADDRESS` shows why."
