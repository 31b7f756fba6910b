"""Compare a questioned picture with its original: align them, measure the curve between them, and find what departs.

`alignment` finds the geometry, `overlay` lays both pictures on one grid, and `matching` does the rest. Two raw files
take a path of their own, in `sensors`. Everything here takes arrays and reaches no verdict.
"""
