"""Camera raw files: the sensor's own samples, never demosaiced."""

import io

import numpy as np

from cefor.errors import ImageError
from cefor.images.raster import Raster, check_size, truncated
from cefor.notices import FAMILIES, Notice

COMPANDED = Notice(
    "camera_comb",
    "The camera stored this raw file through a curve of its own, so gaps and peaks in it are the camera's doing.",
    mimics=FAMILIES,
    erases=True,
)
SCALED = Notice(
    "camera_scaling",
    "Cameras may scale raw samples before saving them, above all red and blue. That looks like a levels edit.",
    mimics=("levels", "curve"),
)


def decode_raw(data: bytes, max_megapixels: float) -> Raster:
    """Decode any format that LibRaw knows."""
    import rawpy

    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            check_size(raw.sizes.raw_width, raw.sizes.raw_height, max_megapixels)
            raw.unpack()
            samples = raw.raw_image_visible.copy()
            names = raw.color_desc.decode("ascii", "replace")
            colours = np.array([{"R": 0, "B": 2}.get(name, 1) for name in names.ljust(8)], np.uint8)
            mosaic = colours[raw.raw_colors_visible] if samples.ndim == 2 and raw.num_colors > 1 else None
            white, black = int(raw.white_level), [int(level) for level in raw.black_level_per_channel]
            curve = np.array(raw.tone_curve[: white + 1])
    except rawpy.LibRawFileUnsupportedError as error:
        raise ImageError("unsupported", "LibRaw does not know this kind of raw file.") from error
    except rawpy.LibRawIOError as error:
        raise truncated("raw") from error
    samples = samples[..., :3] if samples.ndim == 3 else samples[..., None]
    top = 2 ** max(white, int(samples.max()), 1).bit_length() - 1
    notice = SCALED if np.array_equal(curve, np.arange(len(curve))) else COMPANDED
    metadata = {"white_level": str(white), "black_level": " ".join(map(str, black))}
    return Raster(samples, min(top, 65535), "raw", mosaic=mosaic, metadata=metadata, notices=(notice,))
