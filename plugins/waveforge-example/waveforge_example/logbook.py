"""A publisher that keeps a logbook: a line in a text file whenever a site's status changes."""

from collections.abc import Sequence
from pathlib import Path

from waveforge.plugin import Message, Publisher, Site


class Logbook(Publisher):
    name = "logbook"
    summary = "Add a line to a text file whenever a site's status changes"
    api_version = 1
    file_options = ("path",)

    class Options(Publisher.Options):
        path: Path = Path("logbook.txt")
        """The file, relative to the recipe."""

    def compose(self, sites: Sequence[Site]) -> list[Message]:
        messages = []
        for site in sites:
            if site.status != site.state.get("status"):
                site.state["status"] = site.status
                detail = site.error or " ".join([*site.summary, *site.warnings.values()])
                messages.append(Message(f"{site.when(site.time)}  {site.title}: {site.status}. {detail}"))
        return messages

    def deliver(self, messages: Sequence[Message]) -> None:
        with self.options.path.open("a", encoding="utf-8") as file:
            file.writelines(f"{message.body}\n" for message in messages)
