"""Benchmarks: `python -m benchmarks` rewrites docs/results.md."""
