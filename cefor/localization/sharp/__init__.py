"""Regions whose comb shows in single pixels."""
