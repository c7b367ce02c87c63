"""Telling publishers of a run, so that none can fail it, hold it up for long, or lose a message."""

import copy
import json
import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from waveforge.errors import PluginError, TryLaterError, WaveforgeError
from waveforge.feedback import count, log
from waveforge.files import write_whole
from waveforge.pipeline.plugin_errors import title
from waveforge.plugin import Message, Publisher, Site
from waveforge.plugin.base import format_duration
from waveforge.runner.publish import warn_on_os_error
from waveforge.runner.run_log import RunLog, read_json

_THREAD = "waveforge-publisher"


@dataclass(frozen=True)
class Subscription:
    """One `[[publish]]` table of one recipe, with that recipe's sites by station."""

    plugin: Any
    options: Any
    file: Path
    """Holds the publisher's state of each site, and its undelivered messages."""
    sites: Mapping[str, Site]


def state_file(run_log: RunLog, name: str, number: int) -> Path:
    """That of a recipe's `number`th table for the publisher `name`."""
    return run_log.folder / "publishers" / f"{name}-{number}.json"


def undelivered(run_log: RunLog, files: Sequence[str]) -> int:
    """How many messages wait in these of a recipe's `state_file`s."""
    return sum(len(_saved(run_log.folder / "publishers" / name).get("outbox", ())) for name in files)


def grouped(subscriptions: Sequence[Subscription]) -> list[list[Subscription]]:
    """Recipes whose tables are the same are told together, and so share a digest or a file of metrics."""
    groups: list[list[Subscription]] = []
    for each in subscriptions:
        same = (group for group in groups if (group[0].plugin, group[0].options) == (each.plugin, each.options))
        if group := next((group for group in same if group[-1].sites is not each.sites), None):
            group.append(each)
        else:
            groups.append([each])
    return groups


def tell(group: Sequence[Subscription]) -> None:
    """Have one publisher compose its messages, and deliver them with any that wait. A failure is a warning."""
    plugin, options = group[0].plugin, group[0].options
    try:
        publisher = _finish(_start(partial(plugin, options)), options, time.monotonic())
    except (Exception, SystemExit) as error:
        log.warning("%s could not start: %s", title(plugin), _cause(error))
        return
    saved = [_saved(each.file) for each in group]
    states = [each.get("sites", {}) for each in saved]
    outbox = [Message(**message) for each in saved for message in each.get("outbox", ())]
    try:
        states, new = _finish(_start(partial(_compose, publisher, group, states)), options, time.monotonic())
        outbox = _within_backlog(publisher, outbox + new)
    except (Exception, SystemExit) as error:
        log.warning("%s could not make its message: %s", title(plugin), publisher.scrubbed(_cause(error)))
    # Saved first, so that a run that is killed while it delivers loses nothing.
    _save(group, saved, states, outbox)
    failures = deliver(publisher, outbox)
    for recipient, cause in failures.items():
        waiting, to = sum(each.recipient == recipient for each in outbox), f" to {recipient}" * bool(recipient)
        log.warning(
            "%s could not deliver%s: %s The next run will try %s again.",
            *(title(plugin), to, cause, count(waiting, "message")),
        )
    _save(group, saved, states, [each for each in outbox if each.recipient in failures])


def send_test(group: Sequence[Subscription]) -> dict[str, str | None]:
    """Deliver a publisher's test messages, and keep nothing. By recipient, why that failed, or None."""
    publisher = group[0].plugin(group[0].options)
    sites = [site for each in group for site in each.sites.values()]
    try:
        messages = _finish(_start(partial(publisher.compose_test, sites)), publisher.options, time.monotonic())
    except (Exception, SystemExit) as error:
        return {"": publisher.scrubbed(_cause(error))}
    return dict.fromkeys(each.recipient for each in messages) | deliver(publisher, messages)


def deliver(publisher: Publisher, messages: Sequence[Message]) -> dict[str, str]:
    """Serve every recipient at once, so that one that hangs holds up no other. Returns the causes of failure."""
    started, failures = time.monotonic(), {}
    calls = {
        recipient: _start(partial(publisher.deliver, [each for each in messages if each.recipient == recipient]))
        for recipient in dict.fromkeys(each.recipient for each in messages)
    }
    for recipient, call in calls.items():
        try:
            _finish(call, publisher.options, started)
        except (Exception, SystemExit) as error:
            failures[recipient] = publisher.scrubbed(_cause(error))[:400]
    return failures


def _compose(
    publisher: Publisher, group: Sequence[Subscription], states: Sequence[Mapping[str, Any]]
) -> tuple[list[Any], list[Message]]:
    """Each recipe's new states, and the messages. A publisher that fails midway has changed only copies."""
    # A fleet that failed before its stations were known was told of as one site, whose state they take on.
    own = [
        {station: copy.deepcopy(old.get(station, old.get("", {}))) for station in each.sites}
        for each, old in zip(group, states)
    ]
    sites = [replace(site, state=new[key]) for each, new in zip(group, own) for key, site in each.sites.items()]
    messages = publisher.compose(sites)
    if not isinstance(messages, list) or not all(isinstance(each, Message) for each in messages):
        raise PluginError("compose must return a list of Message.")
    json.dumps([*map(asdict, messages)])
    return json.loads(json.dumps(own)), messages


def _within_backlog(publisher: Publisher, messages: Sequence[Message]) -> list[Message]:
    kept = []
    for recipient in dict.fromkeys(each.recipient for each in messages):
        own = [each for each in messages if each.recipient == recipient]
        kept += own[-publisher.backlog :]
        if len(own) > publisher.backlog > 1:
            log.warning("%s keeps %d undelivered messages, and drops older ones.", title(publisher), publisher.backlog)
    return kept


def _saved(file: Path) -> dict[str, Any]:
    with warn_on_os_error("a publisher's state could not be read"):
        return read_json(file, sites=dict, outbox=list)
    return {}


def _save(group: Sequence[Subscription], saved: list[Any], states: Sequence[Any], outbox: Sequence[Message]) -> None:
    """The group's first recipe holds the messages. `saved` follows what is on disk, so that no write is idle."""
    with warn_on_os_error("a publisher's state could not be saved, so it may repeat itself"):
        for row, (each, state) in enumerate(zip(group, states)):
            content = {"sites": state, "outbox": [] if row else [*map(asdict, outbox)]}
            if content != saved[row]:
                saved[row] = content
                write_whole(each.file, json.dumps(content).encode())


def _start(call: Callable[[], Any]) -> Future[Any]:
    """In a daemon thread, which the process can leave behind. Those of an executor would be waited for at exit."""
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    for handler in filter(None, [*logging.getLogger().handlers, logging.lastResort]):
        handler.addFilter(_not_from_a_publishers_library)
    threading.Thread(target=work, name=_THREAD, daemon=True).start()
    return future


def _finish(future: Future[Any], options: Any, started: float) -> Any:
    try:
        future.exception(max(0, started + options.timeout.total_seconds() - time.monotonic()))
    except TimeoutError:
        raise TryLaterError(f"it did not finish within its timeout of {format_duration(options.timeout)}.") from None
    return future.result()


def _not_from_a_publishers_library(record: logging.LogRecord) -> bool:
    """HTTP and mail libraries log the addresses that they are given."""
    return record.threadName != _THREAD or record.name == log.name


def _cause(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, WaveforgeError) else f"{type(error).__name__}: {text.rstrip('.')}."
