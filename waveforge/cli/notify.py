"""`waveforge notify`."""

from waveforge import api
from waveforge.cli import options
from waveforge.cli.terminal import session
from waveforge.errors import TryLaterError
from waveforge.feedback import log


def command(
    recipes: options.Recipes,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Send a test message to everyone whom a recipe alerts."""
    with session(quiet, as_json) as terminal:
        sent = api.notify(recipes, overrides=overrides or ())
        terminal.json({"messages": sent})
        for each in sent:
            name = f"{each['publisher']} to {each['recipient']}" if each["recipient"] else each["publisher"]
            if each["error"]:
                log.error("%s: %s", name, each["error"])
            else:
                terminal.say(f"{name}: delivered.")
        if failed := sum(bool(each["error"]) for each in sent):
            raise TryLaterError(f"{failed} of {len(sent)} test messages could not be delivered.")
