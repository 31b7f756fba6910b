"""Give a picture the history that its row names, from the edit to the file that an examiner is handed."""

import numpy as np
from PIL import Image

from cefor.arrays import Array
from cefor.evaluation.conditions import Condition, Route
from cefor.evaluation.simulation import messengers
from cefor.evaluation.simulation.codecs import with_pillow
from cefor.images.reading import ImageLike
from cefor.images.writing import encode_jpeg

EDITORS_QUALITY = 92  # of the JPEG that an editor saves before the picture is scaled
LEAST_SCALING = 0.8  # a picture that is already small is still scaled by this
WEBP_QUALITY = 80
SCREEN = (1920, 1080)  # the width and height of a screenshot
BACKDROP = (32, 32, 32)  # the colour that a viewer shows beside the picture
# The other services of `messengers.py` are no messengers, or need an encoder that cefor does not install.
CHAT_SERVICES = ("WhatsApp", "Signal", "Telegram on Android", "Telegram on a desktop")


def saved(pixels: Array, quality: int) -> ImageLike:
    """Return the pixels as a JPEG file's bytes, or as they are for a quality of 0."""
    pixels = np.asarray(pixels, np.uint8)
    return encode_jpeg(pixels, quality) if quality else pixels


def _as_an_editor_saves(pixels: Array) -> Array:
    return with_pillow(pixels, quality=EDITORS_QUALITY).pixels


def scaled(pixels: Array, longest: int) -> Array:
    """Save a picture as an editor does, and scale that file down to `longest` pixels on its longer side."""
    scale = min(longest / max(pixels.shape), LEAST_SCALING)
    first = Image.fromarray(_as_an_editor_saves(pixels))
    return np.asarray(first.resize((round(scale * first.width), round(scale * first.height))))


def _screenshot(pixels: Array) -> Array:
    """Show a picture on the whole screen, between the viewer's bars."""
    shown = Image.fromarray(_as_an_editor_saves(pixels))
    shown.thumbnail(SCREEN, Image.Resampling.BILINEAR, reducing_gap=None)
    screen = Image.new("RGB", SCREEN, BACKDROP)
    screen.paste(shown, ((screen.width - shown.width) // 2, (screen.height - shown.height) // 2))
    return np.asarray(screen)


def circulated(pixels: Array, condition: Condition, rng: np.random.Generator) -> ImageLike:
    """Scale and save 8-bit RGB pixels as their row says."""
    if condition.route == Route.SCREENSHOT:
        return _screenshot(pixels)
    if condition.route == Route.MESSENGER:
        sent = messengers.sent(_as_an_editor_saves(pixels), rng, CHAT_SERVICES)
        return sent.content or sent.pixels
    if condition.longest:
        pixels = scaled(pixels, condition.longest)
    if condition.route == Route.WEBP:
        webp = with_pillow(pixels, "WEBP", quality=WEBP_QUALITY)
        return webp.content or webp.pixels
    return saved(pixels, condition.quality)
