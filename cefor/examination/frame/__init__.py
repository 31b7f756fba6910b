"""The tests of whether a curve was applied to the picture as a whole."""
