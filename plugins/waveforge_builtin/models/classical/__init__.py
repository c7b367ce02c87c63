"""Trees, kernels and extreme learning machines."""

PLUGINS: list[type] = []
