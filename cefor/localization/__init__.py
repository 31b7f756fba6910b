"""Find regions whose comb differs from the rest of the image (§5). Arrays in, frozen dataclasses out."""
