"""Built-in selectors."""

PLUGINS: list[type] = []
