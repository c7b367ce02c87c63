"""From a source to the store. This file imports nothing, because every command loads it."""
