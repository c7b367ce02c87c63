"""Finding installed plugins. A kind is loaded when it is first asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from waveforge.errors import InputError, PluginError, suggest
from waveforge.feedback import log
from waveforge.plugin import hooks
from waveforge.plugin.base import API_VERSION, Plugin


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("waveforge")
        self._manager.add_hookspecs(hooks)
        self._kinds: dict[str, dict[str, list[tuple[str, Any]]]] = {}
        self._packages: dict[str, str] = {}
        for entry in entry_points(group=hooks.ENTRY_POINT_GROUP):
            package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
            key = f"{package}/{entry.name}"
            self._packages[key] = package
            try:
                self._manager.register(module := entry.load(), key)
            except (Exception, SystemExit) as error:
                self._manager.unregister(name=key)
                _warn_disabled(package, error)
            else:
                self._check_hooks(package, module)

    @contextmanager
    def including(self, module: object) -> Iterator[None]:
        """Add the hooks of a module or object that is not installed, for the length of the block."""
        self._manager.register(module)
        self._kinds.clear()
        try:
            yield
        finally:
            self._manager.unregister(module)
            self._kinds.clear()

    def names(self, kind: str) -> list[str]:
        """The plugins of a kind."""
        return sorted(self._load(kind))

    def get(self, kind: str, name: str) -> Any:
        """The plugin's class. A clash of names or a broken declaration is an error only for those who ask for it."""
        offers = self._load(kind).get(name)
        if not offers:
            raise InputError(f'no {kind} named "{name}". {suggest(name, self.names(kind))} See `waveforge plugins`.')
        if len(offers) > 1:
            packages = " and ".join(package for package, _ in offers)
            raise PluginError(f'{packages} both offer a {kind} named "{name}". Uninstall one, or rename its plugin.')
        package, plugin = offers[0]
        if fault := declaration_fault(plugin, kind):
            raise PluginError(f'{kind} "{name}" from {package} {fault}.')
        return plugin

    def usable(self, kind: str) -> dict[str, Any]:
        """Every sound plugin of a kind by name, with a warning for each of the others."""
        found = {}
        for name in self.names(kind):
            try:
                found[name] = self.get(kind, name)
            except PluginError as error:
                log.warning("%s", error)
        return found

    def package(self, kind: str, name: str) -> str:
        """The name and version of the distribution that offers the plugin."""
        return self._load(kind)[name][0][0]

    def _check_hooks(self, package: str, module: object) -> None:
        """pluggy passes over a hook that is misspelt or not decorated, and the plugin would just be absent."""
        offered = {caller.name for caller in self._manager.get_hookcallers(module) or ()}
        known = {f"register_{kind}s" for kind in hooks.KINDS}
        for name in sorted(offered - known):
            log.warning('%s has a hook "%s", which waveforge does not call. %s', package, name, suggest(name, known))
        if not offered:
            log.warning("%s offers no plugins. Put @hookimpl on its register functions.", package)

    def _load(self, kind: str) -> dict[str, list[tuple[str, Any]]]:
        if kind not in self._kinds:
            found: dict[str, list[tuple[str, Any]]] = {}
            # One implementation at a time, so that a package that raises takes no other with it.
            for hook in getattr(self._manager.hook, f"register_{kind}s").get_hookimpls():
                package = self._packages.get(hook.plugin_name, "this program")
                offered: list[Any] = []
                try:
                    hook.function(offered.append)
                    names = [str(plugin.name) for plugin in offered]
                except (Exception, SystemExit) as error:
                    _warn_disabled(f"the {kind}s of {package}", error)
                    continue
                for name, plugin in zip(names, offered):
                    found.setdefault(name, []).append((package, plugin))
            self._kinds[kind] = found
        return self._kinds[kind]


def _warn_disabled(what: str, error: BaseException) -> None:
    cause = " ".join(str(error).split())[:300]
    log.warning("could not load %s (%s: %s). Reinstall or remove it.", what, type(error).__name__, cause)


def declaration_fault(plugin: Any, kind: str) -> str | None:
    """What keeps a class from being a plugin of this kind, as the end of a sentence about it."""
    if not (isinstance(plugin, type) and issubclass(plugin, Plugin) and getattr(plugin, "kind", None) == kind):
        return f"must be a class derived from waveforge.plugin.{kind.title()}"
    if plugin.api_version != API_VERSION:
        return (
            f"is written for plugin API {plugin.api_version}, and this waveforge has API {API_VERSION}. "
            "Upgrade whichever is older"
        )
    base: Any = next(cls for cls in reversed(plugin.__mro__) if "kind" in vars(cls))
    if not (isinstance(plugin.Options, type) and issubclass(plugin.Options, base.Options)):
        return f"must derive its Options from {base.__name__}.Options"
    if not getattr(plugin, "summary", ""):
        return "needs a one-line `summary`"
    if missing := sorted(getattr(plugin, "__abstractmethods__", ())):
        return f"does not define {', '.join(missing)}"
    try:
        plugin.Options.model_rebuild()  # they are built late, and would otherwise fail in the midst of a listing
    except Exception as error:
        return f"has Options that pydantic cannot use ({' '.join(str(error).split())[:200]})"
    return None


@cache
def installed() -> Registry:
    """Return the registry of this environment's plugins, whose `get(kind, name)` gives a plugin's class."""
    return Registry()
