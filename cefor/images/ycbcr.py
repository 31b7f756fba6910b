"""Convert Y, Cb and Cr to RGB, for the decoders that hand them over as they are stored."""

import numpy as np

from cefor.arrays import Array, strips
from cefor.notices import Notice

TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)  # as in JFIF and TIFF
ALIKE = 0.6  # in RGB, this share of the first plane's fine detail shows in each other plane; in chroma, next to none

CONVERTED = Notice("lossy_compression", "The file stores Y, Cb and Cr. That conversion weakens a trace.", erases=True)


def looks_like_rgb(samples: Array) -> bool:
    """Tell RGB from YCbCr by whether the planes share fine detail. This decides where tags and codecs disagree."""
    rows = samples[:: max(1, len(samples) // 200), :, :3].astype(np.float32)
    detail = np.diff(rows, axis=1).reshape(-1, 3)
    shared = detail[:, 0] @ detail  # by the first plane with itself and with each other one
    if shared[0] == 0:  # a flat picture is taken for RGB only if it is grey
        return bool(np.ptp(samples[0, 0, :3]) == 0)
    return bool(shared[1:].min() >= ALIKE * shared[0])


def to_rgb(samples: Array, top: int) -> Array:
    """Convert full-range Y, Cb and Cr from 0 to `top`, as JFIF defines them."""
    converted = np.empty_like(samples)
    neutral = np.array([0, top // 2 + 1, top // 2 + 1], np.float32)
    for rows in strips(samples):
        converted[rows] = np.clip(np.rint((samples[rows] - neutral) @ TO_RGB.T), 0, top)
    return converted
