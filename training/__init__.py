"""Seeded scripts that rebuild the shipped weights: `python -m training.NAME`."""
