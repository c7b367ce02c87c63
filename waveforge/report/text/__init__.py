"""Numbers, warnings and verdicts in a reader's words and units."""
