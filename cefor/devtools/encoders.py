"""JPEG encoders that editors and cameras use, for training. Needs the extra `cefor[train]`."""

import io

import numpy as np
from PIL import Image

from cefor.arrays import Array

SHARES = {"libjpeg": 0.6, "camera": 0.1, "photoshop": 0.1, "mozjpeg": 0.1, "ffmpeg": 0.1}
PHOTOSHOP_PRESETS = ("web_medium", "web_high", "web_very_high", "web_maximum", "medium", "high", "maximum")
SUBSAMPLINGS = (0, 1, 2, 2, 2, 2)  # Pillow's codes for 4:4:4, 4:2:2 and 4:2:0, as often as they are met

Tables = list[list[int]]


def libjpeg(pixels: Array, **options: object) -> bytes:
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", **options)
    return stream.getvalue()


def mozjpeg(pixels: Array, quality: int, subsampled: bool = True) -> bytes:
    """mozjpeg's defaults: its own tables, trellis quantisation and deringing."""
    import pyvips

    image = pyvips.Image.new_from_array(pixels)
    options = {"trellis_quant": True, "quant_table": 3, "overshoot_deringing": True, "optimize_coding": True}
    return bytes(image.jpegsave_buffer(Q=quality, subsample_mode="on" if subsampled else "off", **options))


def ffmpeg(pixels: Array, scale: int, subsampled: bool = True) -> bytes:
    """What `ffmpeg -q:v scale` writes."""
    import av

    codec = av.CodecContext.create("mjpeg", "w")
    codec.height, codec.width = pixels.shape[:2]
    codec.pix_fmt, codec.thread_count = "yuvj420p" if subsampled else "yuvj444p", 1
    codec.options = {"qmin": str(scale), "qmax": str(scale)}
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24").reformat(format=codec.pix_fmt)
    return b"".join(bytes(packet) for packet in [*codec.encode(frame), *codec.encode(None)])


def any_encoder(pixels: Array, camera_tables: Tables, rng: np.random.Generator) -> bytes:
    """The pixels saved by a random encoder at a random setting."""
    encoder = rng.choice(list(SHARES), p=list(SHARES.values()))
    quality = int(rng.choice([rng.integers(45, 101), rng.integers(70, 101)]))
    subsampling = int(rng.choice(SUBSAMPLINGS)) if pixels.ndim == 3 else 0
    if encoder == "camera" and camera_tables:
        return libjpeg(pixels, qtables=camera_tables, subsampling=subsampling)
    if encoder == "photoshop" and pixels.ndim == 3:
        return libjpeg(pixels, quality=str(rng.choice(PHOTOSHOP_PRESETS)))
    if encoder == "mozjpeg":
        return mozjpeg(pixels, max(quality, 65), subsampling > 0)
    if encoder == "ffmpeg" and pixels.ndim == 3:
        return ffmpeg(pixels, int(rng.choice([1, 2, 2, 2, 3, 4, 5, 7])), subsampling > 0)
    return libjpeg(pixels, quality=quality, subsampling=subsampling)
