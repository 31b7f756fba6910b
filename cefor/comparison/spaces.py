"""The colours that a file declares, by an ICC profile or otherwise, and conversions between two declarations."""

import io
from dataclasses import dataclass

import numpy as np

from cefor.arrays import Array
from cefor.curves.tables import from_light, to_light
from cefor.images.raster import Encoding

# By the codes of ITU-T H.273: from linear light in these primaries to sRGB's.
PRIMARIES = {
    9: ("BT.2020", np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])),
    12: ("Display P3", np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])),
}
LIKE_SRGB = (None, 1, 2, 5, 6, 7)  # primaries; 2 is "unspecified"
POWERS = {4: 2.2, 5: 2.8, 8: 1.0}  # transfer functions
VIDEO, SRGB = (1, 6, 14, 15), (None, 2, 13)


@dataclass(frozen=True)
class Space:
    """A profile wins over any other declaration, and a file that declares nothing is taken to be sRGB."""

    profile: bytes | None = None
    encoding: Encoding | None = None

    @property
    def name(self) -> str:
        from PIL import ImageCms

        if self.profile:
            try:
                return ImageCms.getProfileDescription(io.BytesIO(self.profile)).strip()[:80]  # type: ignore[arg-type]
            except ImageCms.PyCMSError:
                return "unreadable"
        if not (encoding := self.encoding):
            return "none"
        if encoding.gamma:
            return f"a gamma of {1 / encoding.gamma:.2f}"
        if encoding.primaries in LIKE_SRGB and encoding.transfer in SRGB:
            return "sRGB"
        return f"primaries {encoding.primaries} with transfer {encoding.transfer} (H.273)"

    @property
    def identity(self) -> str:
        return "sRGB" if self.name == "none" or "srgb" in self.name.lower() else self.name

    @property
    def is_known(self) -> bool:
        """Whether its tones can be converted. Those of HDR video cannot."""
        if self.profile or not self.encoding or self.encoding.gamma:
            return True
        return self.encoding.transfer in (*SRGB, *VIDEO, *POWERS) and self.encoding.primaries in (
            *LIKE_SRGB,
            *PRIMARIES,
        )

    def light_table(self) -> Array:
        """The light of 4096 evenly spaced values."""
        values, encoding = np.linspace(0, 1, 4096), self.encoding or Encoding()
        if encoding.gamma or encoding.transfer in POWERS:
            return np.asarray(values ** (1 / encoding.gamma if encoding.gamma else POWERS[encoding.transfer or 0]))
        if encoding.transfer in VIDEO:
            return np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45))
        return to_light(values)

    def matrix(self) -> Array:
        code = self.encoding and self.encoding.primaries
        return PRIMARIES[code][1] if code in PRIMARIES else np.eye(3)


def _between_profiles(levels: Array, source: bytes | None, target: bytes | None) -> Array:
    from PIL import Image, ImageCms

    first, second = (
        ImageCms.ImageCmsProfile(io.BytesIO(p) if p else ImageCms.createProfile("sRGB")) for p in (source, target)
    )
    image = Image.fromarray(np.rint(levels).astype(np.uint8))
    return np.asarray(ImageCms.profileToProfile(image, first, second), np.float32)


def _between_encodings(levels: Array, source: Space, target: Space) -> Array:
    values = np.linspace(0, 255, 4096)
    light = source.light_table().astype(np.float32).take(np.rint(levels * (4095 / 255)).astype(np.intp), mode="clip")
    if levels.shape[2] == 3:
        light = light @ (np.linalg.inv(target.matrix()) @ source.matrix()).T.astype(np.float32)
    table = np.interp(np.linspace(0, 1, 4096), from_light(target.light_table()), values).astype(np.float32)
    return table.take(np.rint(4095 * from_light(np.clip(light, 0, 1))).astype(np.intp), mode="clip")


def convert(levels: Array, source: Space, target: Space) -> Array | None:
    """`(height, width, channels)` levels from 0 to 255, with the same colours in another space, or None."""
    from PIL import ImageCms

    if not (source.is_known and target.is_known) or (levels.shape[2] != 3 and (source.profile or target.profile)):
        return None
    try:
        if source.profile and target.profile:
            return _between_profiles(levels, source.profile, target.profile)
        if source.profile:
            return _between_encodings(_between_profiles(levels, source.profile, None), Space(), target)
        if target.profile:
            return _between_profiles(_between_encodings(levels, source, Space()), None, target.profile)
    except (ImageCms.PyCMSError, OSError):
        return None
    return _between_encodings(levels, source, target)
