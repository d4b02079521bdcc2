"""Gas and speed targets. Run `python -m benchmarks --help`."""
