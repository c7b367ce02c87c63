"""The page of a site's climate, drawn from its tables alone, so that the page and the CSV files agree."""
