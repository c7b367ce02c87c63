"""Writing a recipe's text from a template."""

import json
from datetime import timedelta

from waveforge.plugin.base import format_duration


def fill_in(template: str, **values: str | list[str] | timedelta) -> str:
    """Put each value in its `{name}` field, as TOML."""
    texts = {key: format_duration(each) if isinstance(each, timedelta) else each for key, each in values.items()}
    return template.format(**{key: json.dumps(each, ensure_ascii=False) for key, each in texts.items()})
