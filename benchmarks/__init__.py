"""Accuracy, speed and memory, measured. Each module rewrites its own section of docs/benchmarks.md."""
