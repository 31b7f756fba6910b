"""The exact criterion, for pixels that still have the levels that the edit gave them.

`likelihood.py` is the criterion. The other modules search for what a single smooth curve cannot explain, such as an
equalization, several edits in a row, or a round trip through a coarser format.
"""
