"""The Zarr files: chunks and their checksums, locks, commits, and what each commit records."""
