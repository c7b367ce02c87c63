"""What is asked of a plugin of any kind."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from waveforge.plugin.registry import declaration_fault


class Contract:
    """What every kind of plugin must promise."""

    kind: ClassVar[str]
    plugin: ClassVar[Any]
    """The class under test."""
    options: ClassVar[Mapping[str, Any]] = {}
    """Its options, as a recipe would give them. Choose small ones if it is slow."""

    def require(self, condition: object, fault: str) -> None:
        """Fail unless `condition` holds, with a message of the plugin's name followed by `fault`."""
        __tracebackhide__ = True  # pytest then shows the test that failed, not this line
        if not condition:
            name = getattr(self.plugin, "name", self.plugin.__name__)
            raise AssertionError(f'{self.kind} "{name}" {fault}.')

    def test_is_declared_in_full(self) -> None:
        """The class is a complete plugin of its kind, with a valid name."""
        fault = declaration_fault(self.plugin, self.kind)
        self.require(fault is None, str(fault))
        self.require(
            re.fullmatch(r"[a-z][a-z0-9_-]+", str(getattr(self.plugin, "name", ""))),
            'needs a `name` of lower-case letters, digits and hyphens, like "my-plugin"',
        )

    def test_options_are_documented_and_checked(self) -> None:
        """Each option has a help text, and unknown options are refused."""
        options = self.plugin.Options
        bare = [name for name, field in options.model_fields.items() if not field.description]
        self.require(not bare, f"has no help for {', '.join(bare)}. Put a one-line docstring under each option")
        self.require(
            options.model_config.get("extra") == "forbid",
            "accepts unknown options, so a misspelt key would pass unseen. Leave `extra` as it is inherited",
        )
