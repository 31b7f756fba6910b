"""Find regions whose comb is too faint to show in single pixels, as after compression. Start at `regions.py`.

There are three grids. The scorer reads *cells* of 16 × 16 pixels, and sums them into up to about a hundred *tiles*.
The map of edits has 4 × 4 *nodes* in each tile.
"""
