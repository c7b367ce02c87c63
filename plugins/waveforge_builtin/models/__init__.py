"""Built-in models."""

PLUGINS: list[type] = []
