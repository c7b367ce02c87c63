"""Maps of a field or of stations."""
