"""Built-in surrogates."""

PLUGINS: list[type] = []
