"""Regions whose comb is too faint to show in single pixels. `regions.py` has the search."""
