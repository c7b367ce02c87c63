"""The datasets that jobs produce, and the files that they become."""
