"""Sending a test message through a recipe's publishers."""

from typing import Any

from waveforge.errors import InputError
from waveforge.plugin import Site
from waveforge.runner import delivery, run_log
from waveforge.runner.plan import Overrides, Recipes, load_recipes
from waveforge.runner.watched import Watched


def notify(recipes: Recipes, *, overrides: Overrides = ()) -> list[dict[str, Any]]:
    """Send a test message to every recipient of the recipes' publishers. No state is read or changed.

    Parameters
    ----------
    recipes
        Paths, dicts or `Recipe` objects.
    overrides
        As for `run`.

    Returns
    -------
    messages
        For each message its `publisher`, its `recipient`, and an `error` that is None if it was delivered.
    """
    loaded, subscriptions = load_recipes(recipes, overrides), []
    for recipe in loaded:
        watched = Watched.of(recipe.name, recipe, None, ())
        site = Site(**watched.describe(""), time=run_log.utc_now(), timezone=watched.display.zone)
        subscriptions += watched.subscriptions({"": site})
    sent = [
        {"publisher": group[0].plugin.name, "recipient": recipient, "error": error}
        for group in delivery.grouped(subscriptions)
        for recipient, error in delivery.send_test(group).items()
    ]
    if not sent:
        paths = ", ".join(str(recipe.path) for recipe in loaded)
        raise InputError(f'{paths}: no publisher sends messages. Add a table [[publish]] with use = "alert" and `to`.')
    return sent
