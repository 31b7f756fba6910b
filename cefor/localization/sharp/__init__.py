"""Find regions whose comb shows in single pixels, as in a lossless file. Start at `regions.py`.

`proposals` suggests a split of the cells, `confirmation` tests it, `innocent_causes` asks whether something other than
an edit explains it, and `outlines` draws it pixel by pixel. `exact_regions` has two shortcuts for regions whose comb is
too sparse to estimate.
"""
