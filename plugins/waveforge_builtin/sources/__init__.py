"""Built-in sources."""

PLUGINS: list[type] = []
