"""What several readers share: names, units, flags, times and positions."""
