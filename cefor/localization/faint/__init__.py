"""Regions whose comb shows only in sets of tiles."""
