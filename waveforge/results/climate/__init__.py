"""The tables of a site's climate, from a long record of readings or of members."""
