"""Find the regions of a picture whose tones were treated differently from the rest (§5 of the paper).

There are two searches. `sharp` reads the combs of lossless pictures pixel by pixel. `faint` reads compressed pictures
with networks, helped by the `seams` that a selection leaves. `papers` is the paper's own method. All three take arrays
and return a `Segmentation`.
"""
