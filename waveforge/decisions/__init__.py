"""Plain functions of members: limits, operations, workability, power and extremes."""
