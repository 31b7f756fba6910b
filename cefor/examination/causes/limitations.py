"""What keeps a picture from being judged at all, and what may have erased a trace before the examination."""

import numpy as np

from cefor.examination.exhibit import Exhibit
from cefor.examination.measurements import Doubt, doubt_from_warning
from cefor.examination.views import View

LEAST_PIXELS = 2000
LEAST_LEVELS = 12


def cannot_be_judged(exhibit: Exhibit, view: View) -> Doubt | None:
    """Refuse a view with too few pixels or tones, and a file that is compressed more than the scorer was trained on."""
    pixels = int(view.histogram.sum())
    if pixels < LEAST_PIXELS:
        because = f"there are too few pixels: a verdict needs {LEAST_PIXELS} values, and the picture has {pixels}"
        return Doubt("too_few_pixels", because, pixels)
    levels = int(np.count_nonzero(view.histogram))
    if levels < LEAST_LEVELS:
        because = f"the picture has too few different tones: a verdict needs {LEAST_LEVELS}, and it has {levels}"
        return Doubt("too_few_levels", because, levels)
    return exhibit.history.beyond_model


def erased_by_the_file(exhibit: Exhibit) -> Doubt | None:
    """Name what about the file's format, its content or the settings can remove a trace."""
    for caveat in exhibit.caveats:
        if caveat.erases:
            return doubt_from_warning(caveat)
    return None
