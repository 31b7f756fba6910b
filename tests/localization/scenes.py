"""Set up the search for sharp combs on plain arrays."""

import numpy as np

from cefor.localization.pixels import prepare
from cefor.localization.sharp.confirmation import SplitTester
from cefor.localization.sharp.outlines import Options
from cefor.localization.sharp.regions import find_regions


def make_tester(pixels, top=255, noise_ladder=(0.0,), known_comb=None):
    channels = list(np.moveaxis(np.atleast_3d(pixels), 2, 0))
    return SplitTester(prepare(channels, [None] * len(channels), top), noise_ladder, known_comb)


def sharp_regions(pixels, top=255, noise_ladder=(0.0,)):
    return find_regions(make_tester(pixels, top, noise_ladder), Options(), 0.0, progress=lambda _: None)


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()
