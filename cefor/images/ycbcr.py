"""Some decoders hand over Y, Cb and Cr as they are stored."""

import numpy as np

from cefor.arrays import Array, strips
from cefor.notices import Notice

TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)  # as in JFIF and TIFF
ALIKE = 0.6  # of the first plane's fine detail shows in each other plane of RGB, and next to none in chroma

CONVERTED = Notice("lossy_compression", "The file stores Y, Cb and Cr. That conversion weakens a trace.", erases=True)


def looks_like_rgb(samples: Array) -> bool:
    """Whether three planes share their fine detail. Where tags and codecs disagree, this decides."""
    detail = np.diff(samples[:: max(1, len(samples) // 200), :, :3].astype(np.float32), axis=1).reshape(-1, 3)
    shared = detail[:, 0] @ detail
    return bool(shared[1:].min() >= ALIKE * shared[0] and (shared[0] or np.ptp(samples[0, 0, :3]) == 0))


def to_rgb(samples: Array, top: int) -> Array:
    converted, neutral = np.empty_like(samples), np.array([0, top // 2 + 1, top // 2 + 1], np.float32)
    for rows in strips(samples):
        converted[rows] = np.clip(np.rint((samples[rows] - neutral) @ TO_RGB.T), 0, top)
    return converted
