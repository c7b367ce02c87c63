"""Built-in decomposers."""

PLUGINS: list[type] = []
