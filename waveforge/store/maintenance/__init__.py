"""Finding damage, repairing it, and condensing old records."""
