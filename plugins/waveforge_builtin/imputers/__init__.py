"""Built-in imputers."""

PLUGINS: list[type] = []
