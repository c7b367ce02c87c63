"""The contract of a publisher."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pytest
from pydantic import SecretStr

from waveforge.plugin.publishing import Message, Outlook, Site, Start
from waveforge.plugin.testing.contract import Contract

_NOON = datetime(2020, 1, 1, 12, 20, tzinfo=UTC)


def simulated_site(folder: Path, status: str = "ok", hour: int = 0, name: str = "pier") -> Site:
    """A simulated site's run, so many hours after the first. One that gave a result has its files in `folder`."""
    time = _NOON + timedelta(hours=hour)
    site = Site(name, f'{name} <b> & "Ørland" \\ 100%', time, status, stations=[name], seconds=1.5)
    if status in ("failed", "stale"):
        return replace(site, exit_code=1 if status == "failed" else 3, error="a simulated failure.")
    issued = time.replace(minute=0)
    times = [issued + timedelta(hours=lead) for lead in (1, 2, 3)]
    rows = [f"{issued:%FT%TZ},{at:%FT%TZ},{lead},{name},hs,1.5,1,1.3,1.5,1.7,2" for lead, at in enumerate(times, 1)]
    (folder := folder / name).mkdir(exist_ok=True)
    header = "issued,time,lead_hours,station,variable,value,q05,q25,q50,q75,q95"
    (folder / "result.csv").write_text("\n".join([header, *rows, ""]))
    (folder / "run.json").write_text(json.dumps({"name": name, "issued": f"{issued:%FT%TZ}", "status": status}))
    return replace(
        site,
        folder=folder,
        last_success=time,
        last_reading=issued,
        guidance={"model": issued - timedelta(hours=2)},
        warnings={"dead_input": "Readings of wind speed have stopped."} if status == "degraded" else {},
        basis="This forecast rests on the site's own readings.",
        summary=["Significant wave height: 1.50 m at first."],
        operations={"lift": Outlook(0.8, [Start(at, 0.95, "go") for at in times])},
        thresholds={"significant wave height over 1 m": dict.fromkeys(times, 0.9)},
    )


class PublisherContract(Contract):
    """Messages are delivered for real, in an empty working folder. Point `options` at your own file or server."""

    kind = "publisher"

    @pytest.fixture(autouse=True)
    def _in_an_empty_folder(self, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
        monkeypatch.chdir(tmp_path)

    def runs(self) -> Iterator[tuple[list[Site], list[Message]]]:
        """Yield the sites and the composed messages of each run, as two sites go through every status.

        As in a real run, the instance is new and the state has been through JSON.
        """
        states: list[dict[str, Any]] = [{}, {}]
        for hour, status in enumerate(["failed", "ok", "ok", "degraded", "stale", "ok"]):
            sites = [simulated_site(Path(), status, 6 * hour), simulated_site(Path(), "ok", 6 * hour, "bar")]
            sites = [replace(site, state=state) for site, state in zip(sites, states)]
            messages = self.plugin(self.options).compose(sites)
            try:
                states = json.loads(json.dumps(states))
            except (TypeError, ValueError) as error:
                self.require(False, f"keeps a state that cannot be saved ({error}). Use what JSON can hold")
            yield sites, messages

    def test_composes_messages_for_every_status(self) -> None:
        """It composes a list of messages whatever the status, and has something to tell at least once."""
        composed = [messages for _, messages in self.runs()]
        for messages in composed:
            self._require_messages(messages)
        self.require(any(composed), "has nothing to tell of a failure, a recovery, a warning or a forecast")

    def test_composes_the_same_from_the_same_runs(self) -> None:
        """Its messages depend only on the sites and their state."""
        first, second = ([messages for _, messages in self.runs()] for _ in range(2))
        self.require(first == second, "depends on more than its sites. Keep what it remembers in each site's `state`")

    def test_keeps_no_secret_in_a_message_or_its_state(self) -> None:
        """No secret option is in what is saved to disk."""
        kept = json.dumps([[[site.state for site in sites], [*map(asdict, own)]] for sites, own in self.runs()])
        publisher = self.plugin(self.options)
        for name, value in publisher.options:
            for secret in value if isinstance(value, list) else [value]:
                if isinstance(secret, SecretStr):
                    self.require(publisher.reveal(secret) not in kept, f"would have its option {name} saved to disk")

    def test_delivers_what_has_waited(self) -> None:
        """A new instance can deliver a backlog, and a single message."""
        messages = [message for _, own in self.runs() for message in own]
        self._deliver(messages)
        self._deliver(messages[-1:])

    def test_delivers_its_test_message(self) -> None:
        """It can compose and deliver what `waveforge notify` sends."""
        messages = self.plugin(self.options).compose_test([Site("pier", "Pier", _NOON)])
        self._require_messages(messages)
        self._deliver(messages)

    def _require_messages(self, messages: Any) -> None:
        sound = isinstance(messages, list) and all(isinstance(each, Message) for each in messages)
        self.require(sound and all(isinstance(each.body, str) for each in messages), "must compose a list of Message")

    def _deliver(self, messages: Sequence[Message]) -> None:
        """With another instance than the one that composed them, as after a failure."""
        for recipient in {each.recipient for each in messages}:
            own = [each for each in messages if each.recipient == recipient]
            self.plugin(self.options).deliver(own[-self.plugin.backlog :])
