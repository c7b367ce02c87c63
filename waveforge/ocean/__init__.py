"""Wave physics and statistics, with no knowledge of files or models."""
