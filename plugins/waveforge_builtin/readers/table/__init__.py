"""The one reader of tables. Providers are profiles over it, not parsers of their own."""
