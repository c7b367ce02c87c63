"""Built-in readers."""

PLUGINS: list[type] = []
