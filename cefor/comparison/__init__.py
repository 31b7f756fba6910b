"""Two pictures: their alignment, the curve between them, and where they depart from it. Arrays in."""
