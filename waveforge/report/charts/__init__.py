"""Charts, as SVG for a page and on matplotlib axes."""
