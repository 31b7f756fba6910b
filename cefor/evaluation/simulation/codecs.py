"""Compress a picture with the encoders that phones, editors and web sites use, at random settings.

mozjpeg and the video codecs need the extra `cefor[simulate]`.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array

PHOTOSHOP_PRESETS = ("web_medium", "web_high", "web_very_high", "web_maximum", "medium", "high", "maximum")
SUBSAMPLINGS = (0, 1, 2, 2, 2, 2, 2)  # Pillow's codes for 4:4:4, 4:2:2 and 4:2:0, as often as they are met

Generator = np.random.Generator
Tables = list[list[int]]


@dataclass(frozen=True)
class Saved:
    """A simulated picture: its pixels as a decoder gives them, and its file unless that would be lossless."""

    pixels: Array
    content: bytes | None = None

    @property
    def table(self) -> tuple[int, ...] | None:
        """The luma quantisation steps, if the file is a JPEG."""
        if not self.content or not self.content.startswith(b"\xff\xd8"):
            return None
        return tuple(_tables_of(self.content)[0])


def _tables_of(jpeg: bytes) -> Tables:
    """Read a JPEG file's quantisation tables."""
    return [list(table) for table in getattr(Image.open(io.BytesIO(jpeg)), "quantization", {}).values()]


def _decoded(content: bytes, like: Array) -> Saved:
    """Decode a file to grey or to RGB, whichever the picture `like` has."""
    if content.startswith(b"\xff\xd8"):  # the same pixels as Pillow's, in half the time
        layout = cv2.IMREAD_GRAYSCALE if like.ndim == 2 else cv2.IMREAD_COLOR_RGB
        return Saved(np.asarray(cv2.imdecode(np.frombuffer(content, np.uint8), layout)), content)
    image = Image.open(io.BytesIO(content))
    mode = "L" if like.ndim == 2 else "RGB"
    return Saved(np.asarray(image if image.mode == mode else image.convert(mode)), content)


def with_pillow(pixels: Array, kind: str = "JPEG", **options: object) -> Saved:
    """Save the pixels in memory with Pillow's `options`, and decode them again."""
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, kind, **options)
    return _decoded(stream.getvalue(), pixels)


def _quality(rng: Generator) -> int:
    """Draw a JPEG quality. High ones are the commonest."""
    lowest = rng.choice([45, 70, 80])
    return int(rng.integers(lowest, 101))


def _subsampling(pixels: Array, rng: Generator) -> int:
    return int(rng.choice(SUBSAMPLINGS)) if pixels.ndim == 3 else 0


def libjpeg(pixels: Array, rng: Generator) -> Saved:
    """Save a JPEG with the standard tables, as most programs do."""
    return with_pillow(pixels, quality=_quality(rng), subsampling=_subsampling(pixels, rng))


def as_camera(pixels: Array, camera_tables: Tables, rng: Generator) -> Saved:
    """Save a JPEG with a camera's own tables."""
    return with_pillow(pixels, qtables=camera_tables, subsampling=_subsampling(pixels, rng))


def photoshop(pixels: Array, rng: Generator) -> Saved:
    """Save a JPEG with the tables of one of Photoshop's presets."""
    return with_pillow(pixels, quality=str(rng.choice(PHOTOSHOP_PRESETS)))


def mozjpeg(pixels: Array, rng: Generator) -> Saved:
    """Save a JPEG with mozjpeg's defaults: its own tables, trellis quantisation and deringing."""
    import pyvips

    options = {"trellis_quant": True, "quant_table": 3, "overshoot_deringing": True, "optimize_coding": True}
    chroma = "on" if _subsampling(pixels, rng) else "off"
    image = pyvips.Image.new_from_array(pixels)
    return _decoded(bytes(image.jpegsave_buffer(Q=max(_quality(rng), 65), subsample_mode=chroma, **options)), pixels)


@cache
def mozjpeg_tables(quality: int) -> Tables:
    """Return mozjpeg's table 3, which half of WhatsApp's files use for luma and chroma alike."""
    import pyvips

    sample = pyvips.Image.black(8, 8, bands=3).jpegsave_buffer(Q=quality, quant_table=3)
    return _tables_of(bytes(sample))


def _through_ffmpeg(pixels: Array, name: str, layout: str, options: dict[str, str]) -> list[Any]:
    """Encode the picture, cut to even sides, as one frame of the video codec `name`. Returns its packets."""
    import av

    codec: Any = av.VideoCodecContext.create(name, "w")
    even = np.asarray(Image.fromarray(pixels[: len(pixels) // 2 * 2, : pixels.shape[1] // 2 * 2]).convert("RGB"))
    codec.height, codec.width = even.shape[:2]
    codec.pix_fmt = layout
    codec.thread_count = 1
    codec.options = options
    frame = av.VideoFrame.from_ndarray(even, "rgb24").reformat(format=layout)
    return [*codec.encode(frame), *codec.encode(None)]


def ffmpeg(pixels: Array, rng: Generator) -> Saved:
    """Save a JPEG as `ffmpeg -q:v` does."""
    scale = str(rng.choice([1, 2, 2, 2, 3, 4, 5, 7]))
    packets = _through_ffmpeg(pixels, "mjpeg", "yuvj420p", {"qmin": scale, "qmax": scale})
    return _decoded(b"".join(map(bytes, packets)), pixels)


def video_frame(pixels: Array, rng: Generator) -> Saved:
    """Compress the picture as an H.264 frame, and grab that without further loss."""
    import av

    options = {"preset": "veryfast", "qp": str(rng.integers(8, 26))}
    decoder: Any = av.VideoCodecContext.create("h264", "r")
    packets = [*_through_ffmpeg(pixels, "libx264", "yuv420p", options), None]
    frame = next(frame for packet in packets for frame in decoder.decode(packet))
    return Saved(frame.to_ndarray(format="gray" if pixels.ndim == 2 else "rgb24"))


def webp(pixels: Array, rng: Generator) -> Saved:
    return with_pillow(pixels, "WEBP", quality=int(rng.integers(72, 99)), method=2)


def avif(pixels: Array, rng: Generator) -> Saved:
    return with_pillow(pixels, "AVIF", quality=int(rng.integers(60, 96)), speed=10, max_threads=1)


def heic(pixels: Array, rng: Generator) -> Saved:
    import pillow_heif

    pillow_heif.register_heif_opener()
    effort = {"preset": "ultrafast", "x265:pools": "none"}
    return with_pillow(pixels, "HEIF", quality=int(rng.integers(50, 90)), enc_params=effort)


Codec = Callable[[Array, Generator], Saved]
# The codecs, each with its share of the pictures that are compressed with its kind.
JPEG_CODECS: dict[Codec, float] = {libjpeg: 0.76, photoshop: 0.08, mozjpeg: 0.08, ffmpeg: 0.08}
OTHER_CODECS: dict[Codec, float] = {webp: 0.52, avif: 0.15, heic: 0.15, video_frame: 0.18}
