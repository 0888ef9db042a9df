"""The measurements behind docs/figures.md. Run with `python -m tests.benchmarks`."""
