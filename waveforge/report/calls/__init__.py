"""Go, marginal and no-go, on a site's page and on a fleet's board."""
