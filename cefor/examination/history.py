"""What a picture seems to have been through: JPEG compression, resizing or added noise."""

from functools import cached_property

from cefor.arrays import Array
from cefor.examination.measurements import Doubt
from cefor.images.depth import Depth
from cefor.images.planes import Plane
from cefor.images.raster import Raster
from cefor.images.resampling import is_resampled
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.histogram.grain import noise_ceiling
from cefor.solver.learned.lattice import Lattice, find_lattice, nearest_quality
from cefor.solver.learned.patches import CELL

COARSEST_STEP = 70.0  # The mean luma step up to which the scorer is trusted. Its training ends at 64, or quality 45.
HEAVY_STEP = 20.0  # The mean luma step of quality 82. A finer compression is not called heavy.
HEAVY_NOISE = 3.0  # In levels. Few combs survive more than this.
LEAST_SCORED_SIDE = 2 * CELL  # In pixels. A smaller picture may not hold one whole cell of the scorer.


class History:
    """The signs of earlier processing, read from the file's own tables or else from its pixels."""

    def __init__(self, raster: Raster, planes: list[Plane], depth: Depth, settings: Settings) -> None:
        self.raster = raster
        self.planes = planes
        self.depth = depth
        self.settings = settings

    @property
    def can_be_scored(self) -> bool:
        """Whether the picture is of the kind that the networks were trained on."""
        is_large_enough = min(self.raster.samples.shape[:2]) >= LEAST_SCORED_SIDE
        return self.depth.top == 255 and self.raster.format != "raw" and is_large_enough

    @property
    def is_lossy(self) -> bool:
        """Whether the file itself is stored with loss."""
        return bool(self.raster.jpeg or self.raster.codec)

    @cached_property
    def lattice(self) -> Lattice | None:
        """The block grid and the quantisation table of the last JPEG compression, if there was one."""
        if self.raster.jpeg:
            x, y = (self.settings.region or (0, 0))[:2]
            return Lattice((-y % CELL, -x % CELL), self.raster.jpeg.table)
        if self.raster.codec or not self.can_be_scored:
            return None
        return find_lattice(self.depth.levels(self.raster.samples))

    @property
    def origin(self) -> tuple[int, int]:
        """The row and column at which a JPEG's blocks start."""
        return self.lattice.origin if self.lattice else (0, 0)

    @property
    def step(self) -> float:
        """The mean luma quantisation step, or 0 where there was no JPEG compression."""
        return sum(self.lattice.table) / 64 if self.lattice else 0.0

    @property
    def _middle_plane(self) -> Array:
        return self.planes[len(self.planes) // 2].values

    @cached_property
    def _noise(self) -> float:
        """The noise in levels: as the examiner gave it, or else the most that the picture's quiet parts allow."""
        if self.settings.noise is not None:
            return self.settings.noise
        if self.raster.format == "raw" or self.depth.top > 255:  # The sensor's own noise spans many levels there.
            return 0.0
        return noise_ceiling(self._middle_plane, self.raster.top) / self.depth.scale

    @property
    def _is_noisy(self) -> bool:
        return bool(self.settings.noise) or self._noise >= HEAVY_NOISE

    @cached_property
    def _is_resampled(self) -> bool:
        return self.raster.mosaic is None and is_resampled(self._middle_plane)

    @property
    def is_plain(self) -> bool:
        """Whether nothing hints at a step that weakens a trace."""
        return not (self.is_lossy or self.lattice or self._is_noisy or self._is_resampled)

    @property
    def beyond_model(self) -> Doubt | None:
        """Why a compressed picture cannot be judged at all, if it cannot."""
        if self.raster.jpeg and self.step > COARSEST_STEP:
            return Doubt("heavy_compression", "the JPEG compression is too strong for this method", self.step)
        if self.is_lossy and self.depth.top == 255 and not self.can_be_scored:
            return Doubt("too_small", f"a compressed picture needs {LEAST_SCORED_SIDE} pixels on each side")
        return None

    @property
    def too_faint(self) -> Doubt:
        """The reason to give if it turns out that an ordinary edit would not have shown."""
        if self._is_noisy:
            because = f"noise or grain of up to {self._noise:.1f} levels could have erased the trace of an edit"
            return Doubt("heavy_noise", because, self._noise)
        if self.lattice:
            reason = "heavy_compression" if self.step >= HEAVY_STEP else "jpeg_compression"
            return Doubt(reason, "JPEG compression could have erased the trace of a mild edit", self.step)
        if self._is_resampled:
            return Doubt("resampled", "the picture seems to have been resized, which can erase the trace of an edit")
        if not self.can_be_scored:
            return Doubt("sparse_histogram", "the picture has too few pixels or tones for an edit to show")
        return Doubt("sparse_histogram", "the picture has too few smooth areas and tones to rule out a mild edit")

    def _signs(self) -> list[str]:
        """Return a clause for each sign, to follow "The picture". That of JPEG compression comes first."""
        signs = []
        if self.lattice:
            how = "is a JPEG" if self.raster.jpeg else "shows the block grid of an earlier JPEG compression"
            signs.append(f"{how} (about quality {nearest_quality(self.lattice.table)})")
        if self.raster.codec:
            signs.append(f"is stored as {self.raster.codec}")
        if self._is_resampled:
            signs.append("seems to have been resized, by the camera or by a program")
        if self.settings.noise is None and self._is_noisy:
            signs.append(f"has noise or grain of up to {self._noise:.1f} levels")
        return signs

    def record(self) -> dict[str, str | int]:
        """Return a report's `history`: the kind of file, by which error rates are quoted, and the signs in words."""
        if signs := self._signs():
            seems = f"The picture {' and '.join(signs)}. Other steps can go unnoticed."
        else:
            seems = "No compression, resizing or added noise was detected, though such steps can go unnoticed."

        if self.lattice:
            return {"kind": "jpeg", "quality": nearest_quality(self.lattice.table), "seems": seems}
        if self.raster.codec:
            return {"kind": "lossy", "seems": seems}
        return {"kind": "noisy" if self.settings.noise else "lossless", "seems": seems}

    def compression_warning(self, trace_is_exact: bool) -> Notice | None:
        """Return the warning about JPEG compression, if there was any."""
        if not self.lattice:
            return None
        effect = "The trace is newer than that" if trace_is_exact else "That can weaken or erase a trace"
        return Notice("jpeg_compression", f"The image {self._signs()[0]}. {effect}.")
