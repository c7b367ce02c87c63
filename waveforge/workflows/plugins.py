"""Describing the installed plugins."""

from typing import Any

from waveforge.errors import InputError, suggest
from waveforge.plugin import installed
from waveforge.plugin.hooks import KINDS
from waveforge.plugin.reference import describe_options


def list_plugins(name: str | None = None) -> list[dict[str, Any]]:
    """List the installed plugins.

    Parameters
    ----------
    name
        Only those of this name, or of this kind, such as "model".

    Returns
    -------
    plugins
        For each its `kind`, `name`, `summary`, `version`, `package` and `options`.
    """
    registry = installed()
    if name is None or name in KINDS:
        found = [plugin for kind in KINDS if name in (None, kind) for plugin in registry.usable(kind).values()]
    elif not (found := [registry.get(kind, name) for kind in KINDS if name in registry.names(kind)]):
        known = {each for kind in KINDS for each in registry.names(kind)}
        raise InputError(f'no plugin named "{name}". {suggest(name, known)} See `waveforge plugins`.')
    return [
        {"kind": plugin.kind, "name": plugin.name, "summary": plugin.summary, "version": plugin.version}
        | {"package": registry.package(plugin.kind, plugin.name), "options": describe_options(plugin.Options)}
        for plugin in found
    ]
