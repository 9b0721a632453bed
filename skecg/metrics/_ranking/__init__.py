"""Scores that judge how samples are ranked."""
