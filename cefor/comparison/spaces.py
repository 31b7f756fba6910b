"""The colours that a file declares, by an ICC profile or otherwise, and conversions between two declarations."""

import io
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.tables import from_light, to_light
from cefor.images.raster import Encoding

# Primaries and transfer functions go by their codes in ITU-T H.273, in which 2 means "unspecified".
SRGB_PRIMARIES = (None, 1, 2, 5, 6, 7)  # these are sRGB's, or close to them
TO_SRGB = {  # matrices from linear light in other primaries
    9: np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]),  # BT.2020
    12: np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]]),  # Display P3
}
SRGB_TRANSFERS = (None, 2, 13)
VIDEO_TRANSFERS = (1, 6, 14, 15)  # BT.709's curve
POWER_TRANSFERS = {4: 2.2, 5: 2.8, 8: 1.0}  # plain powers, with their exponents

TABLE_SIZE = 4096  # entries in the tables between values and light
NO_OPTIMIZATION = 0x0100  # tells Little CMS not to replace the profiles by a coarse table
SAME_COLOURS = 1.0  # levels of mean difference; the many profiles of sRGB differ by a fraction of one


@dataclass(frozen=True)
class Space:
    """A file's colour space. A profile wins over any other declaration, and a file without any is taken as sRGB."""

    profile: bytes | None = None
    encoding: Encoding | None = None

    @property
    def name(self) -> str:
        """What a report calls this space."""
        from PIL import ImageCms

        if self.profile:
            try:
                return ImageCms.getProfileDescription(io.BytesIO(self.profile)).strip()[:80]  # type: ignore[arg-type]
            except ImageCms.PyCMSError:
                return "unreadable"
        encoding = self.encoding
        if not encoding:
            return "none"
        if encoding.gamma:
            return f"a gamma of {1 / encoding.gamma:.2f}"
        if encoding.primaries in SRGB_PRIMARIES and encoding.transfer in SRGB_TRANSFERS:
            return "sRGB"
        return f"primaries {encoding.primaries} with transfer {encoding.transfer} (H.273)"

    @property
    def is_known(self) -> bool:
        """Whether its tones can be converted. Those of HDR video cannot."""
        if self.profile or not self.encoding or self.encoding.gamma:
            return True
        knows_transfer = self.encoding.transfer in (*SRGB_TRANSFERS, *VIDEO_TRANSFERS, *POWER_TRANSFERS)
        knows_primaries = self.encoding.primaries in (*SRGB_PRIMARIES, *TO_SRGB)
        return knows_transfer and knows_primaries

    def light_table(self) -> Array:
        """The linear light of evenly spaced values from black to white."""
        values = np.linspace(0, 1, TABLE_SIZE)
        encoding = self.encoding or Encoding()
        if encoding.gamma:
            return np.asarray(values ** (1 / encoding.gamma))
        if encoding.transfer in POWER_TRANSFERS:
            return np.asarray(values ** POWER_TRANSFERS[encoding.transfer])
        if encoding.transfer in VIDEO_TRANSFERS:
            return np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45))
        return to_light(values)

    def to_srgb(self) -> Array:
        """The matrix from linear light in its primaries to linear light in sRGB's."""
        if self.encoding and self.encoding.primaries in TO_SRGB:
            return TO_SRGB[self.encoding.primaries]
        return np.eye(3)


def _colour_model(profile: bytes) -> str:
    """Read from an ICC profile's header whether it is for grey or for RGB."""
    return "gray" if profile[16:20] == b"GRAY" else "rgb"


def _between_profiles(levels: Array, source: bytes | None, target: bytes | None) -> Array:
    """Convert between two ICC profiles, of which None stands for sRGB.

    This works at 16 bits, since a linear space keeps its shadows in fractions of a level.
    """
    import imagecodecs

    source = source or imagecodecs.cms_profile("srgb")
    target = target or imagecodecs.cms_profile("srgb")
    height, width, channels = levels.shape
    deep = np.rint(257 * np.clip(levels, 0, 255)).astype(np.uint16)
    given = deep[..., channels // 2] if _colour_model(source) == "gray" else np.broadcast_to(deep, (height, width, 3))
    converted = imagecodecs.cms_transform(
        np.ascontiguousarray(given),
        source,
        target,
        colorspace=_colour_model(source),
        outcolorspace=_colour_model(target),
        flags=NO_OPTIMIZATION,
    )
    colours = np.broadcast_to(np.atleast_3d(converted), (height, width, 3)) / np.float32(257)
    return np.asarray(colours if channels == 3 else colours[..., 1:2])


def _look_up(table: Array, indices: Array) -> Array:
    return table.astype(np.float32).take(np.rint(indices).astype(np.intp), mode="clip")


def _between_encodings(levels: Array, source: Space, target: Space) -> Array:
    """Convert between two spaces that have no profile, by way of linear light."""
    last = TABLE_SIZE - 1
    light = _look_up(source.light_table(), levels * (last / 255))
    if levels.shape[2] == 3:
        matrix = np.linalg.inv(target.to_srgb()) @ source.to_srgb()
        light = light @ matrix.T.astype(np.float32)
    # The table back to levels is indexed by sRGB values, since even steps of light are too coarse in the shadows.
    target_levels = np.linspace(0, 255, TABLE_SIZE)
    srgb_to_target = np.interp(np.linspace(0, 1, TABLE_SIZE), from_light(target.light_table()), target_levels)
    return _look_up(srgb_to_target, last * from_light(np.clip(light, 0, 1)))


def convert(levels: Array, source: Space, target: Space) -> Array | None:
    """Convert `(height, width, channels)` levels from 0 to 255 to another space. Returns None if that is impossible."""
    import imagecodecs

    if not (source.is_known and target.is_known):
        return None
    try:
        if source.profile and target.profile:
            return _between_profiles(levels, source.profile, target.profile)
        if source.profile:
            in_srgb = _between_profiles(levels, source.profile, None)
            return _between_encodings(in_srgb, Space(), target)
        if target.profile:
            in_srgb = _between_encodings(levels, source, Space())
            return _between_profiles(in_srgb, None, target.profile)
    except (imagecodecs.CmsError, ValueError):
        return None
    return _between_encodings(levels, source, target)


def show_alike(source: Space, target: Space, channels: int) -> bool:
    """Whether the same levels mean the same colours in both spaces. A profile's name does not tell, so this tries."""
    if source == target:
        return True
    steps = np.linspace(0, 255, 9 if channels == 3 else 64, dtype=np.float32)
    test_colours = np.stack(np.meshgrid(*[steps] * channels), axis=-1).reshape(1, -1, channels)
    converted = convert(test_colours, source, target)
    return converted is not None and bool(np.abs(converted - test_colours).mean() <= SAME_COLOURS)
