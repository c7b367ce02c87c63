"""The command line: a module per command, which parses, calls the API and prints."""
