"""Imitate what messengers do to a picture: scale it to a fixed size, and save it as a JPEG with 4:2:0 chroma."""

from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.evaluation.simulation import codecs
from cefor.evaluation.simulation.codecs import Saved
from cefor.evaluation.simulation.steps import resized


@dataclass(frozen=True)
class Messenger:
    """The sizes and qualities that a service uses. One that is listed twice is twice as likely."""

    long_sides: tuple[int, ...]
    qualities: tuple[int, ...]
    has_mozjpeg_table: bool = False
    halves_first: bool = False  # it decodes at a power of two, and scales the rest of the way bilinearly


MESSENGERS = {
    "WhatsApp": Messenger((1024, 1280, 1600, 1600), (75, 80)),
    "WhatsApp with mozjpeg's table": Messenger((1280, 1600, 1600), (75, 80), has_mozjpeg_table=True),
    "Signal": Messenger((1600, 1600, 2048), (70, 75), halves_first=True),
    "Telegram on Android": Messenger((1280, 1280, 2560), (80,), halves_first=True),
    "Telegram on a desktop": Messenger((1280,), (87,)),
    "a mail program": Messenger((1080, 1600, 1600, 2048), (80, 85, 90, 92)),
    "a web site": Messenger((1080, 1600, 1600, 1920), (80, 82, 85, 92)),
}


def _halved_then_bilinear(pixels: Array, scale: float) -> Array:
    """Scale as a phone does: by the largest power of two that fits, and bilinearly for the rest."""
    factor = 2 ** int(np.log2(1 / scale))
    smaller = np.asarray(Image.fromarray(pixels).reduce(factor))
    return cv2.resize(smaller, None, fx=scale * factor, fy=scale * factor, interpolation=cv2.INTER_LINEAR)


def sent(pixels: Array, rng: np.random.Generator, services: tuple[str, ...] = tuple(MESSENGERS)) -> Saved:
    """Return 8-bit pixels as a random one of these services delivers them."""
    messenger = MESSENGERS[services[rng.integers(len(services))]]
    scale = int(rng.choice(messenger.long_sides)) / max(pixels.shape[:2])
    quality = int(rng.choice(messenger.qualities))
    if scale < 1:
        pixels = _halved_then_bilinear(pixels, scale) if messenger.halves_first else resized(pixels, scale, rng)
    if messenger.has_mozjpeg_table:
        return codecs.with_pillow(pixels, qtables=codecs.mozjpeg_tables(quality), subsampling=2)
    return codecs.with_pillow(pixels, quality=quality, subsampling=2)
