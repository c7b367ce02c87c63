"""Metrics of the last run, as a text file for node_exporter."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import field_validator

from waveforge.plugin import Message, Publisher, Site
from waveforge.plugin.reading import write_whole

STATES = ("ok", "degraded", "stale", "failed")
METRICS = {
    "last_attempt_timestamp_seconds": ("When the last run ended.", ()),
    "last_success_timestamp_seconds": ("When a run last gave a result, or 0 if none has.", ()),
    "exit_code": ("The exit code of the site's last run.", ()),
    "state": ("1 for the state that the last run left the site in, and 0 for the others.", ("state",)),
    "warning": ("1 for each code among the last run's warnings.", ("code",)),
    "reading_age_seconds": ("The age, at the last run, of the newest reading that a forecast has used.", ()),
    "guidance_age_seconds": ("The time, at the last run, since the newest run that was used arrived.", ("guidance",)),
    "run_duration_seconds": ("The time from the start of the command to the end of the site's job.", ()),
    "worse_than_expected": ("1 if the forecasts of the last 30 days have scored worse than expected.", ()),
}
"""Each one's help, and its labels besides `site` and `station`."""


class Prometheus(Publisher):
    name = "prometheus"
    summary = "Write the state of every site to a text file for node_exporter"
    file_options = ("path",)
    backlog = 1

    class Options(Publisher.Options):
        path: Path
        """The file, in the folder that node_exporter's textfile collector reads. Give each command its own."""

        @field_validator("path")
        @classmethod
        def _collected(cls, path: Path) -> Path:
            if path.suffix != ".prom":
                raise ValueError('node_exporter reads only files that end in .prom. Name one, like "waves.prom"')
            return path

    def compose(self, sites: Sequence[Site]) -> list[Message]:
        from prometheus_client import CollectorRegistry, Gauge, generate_latest

        registry = CollectorRegistry()
        gauges = {
            name: Gauge(f"waveforge_{name}", meaning, ["site", "station", *labels], registry=registry)
            for name, (meaning, labels) in METRICS.items()
        }
        for site in sites:
            for name, value, *labels in _samples(site):
                gauges[name].labels(site.name, ",".join(site.stations), *labels).set(value)
        return [Message(generate_latest(registry).decode())]

    def deliver(self, messages: Sequence[Message]) -> None:
        write_whole(self.options.path, messages[-1].body.encode())


def _samples(site: Site) -> Iterator[tuple[str, float] | tuple[str, float, str]]:
    """A metric's name, its value, and any further label."""
    yield "last_attempt_timestamp_seconds", site.time.timestamp()
    yield "last_success_timestamp_seconds", site.last_success.timestamp() if site.last_success else 0
    yield "exit_code", site.exit_code
    yield "run_duration_seconds", site.seconds
    yield "worse_than_expected", site.verdict == "worse than expected"
    yield from (("state", site.status == state, state) for state in STATES)
    yield from (("warning", 1, code) for code in site.warnings)
    if site.last_reading:
        yield "reading_age_seconds", (site.time - site.last_reading).total_seconds()
    for name, available in site.guidance.items():
        yield "guidance_age_seconds", (site.time - available).total_seconds(), name
