"""What a picture seems to have been through, and so which histories it leaves open."""

from functools import cached_property

from cefor.examination.histories.circulated import Circulated
from cefor.examination.histories.exact import Exact
from cefor.examination.history import History
from cefor.examination.measurements import Doubt
from cefor.images.depth import Depth
from cefor.images.planes import DERIVED, Plane
from cefor.images.raster import Raster
from cefor.images.resampling import is_resampled
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.histogram.grain import noise_ceiling
from cefor.solver.learned.lattice import Lattice, find_lattice, nearest_quality
from cefor.solver.learned.patches import CELL

COARSEST_STEP = 70.0  # mean luma step; the training ends at libjpeg's quality 45, which has 64
HEAVY_STEP = 20.0  # the mean luma step of quality 82; a finer compression is not called heavy
HEAVY_NOISE = 3.0  # levels; the histogram alone keeps few combs beyond this
WORTH_A_THREAD = 500  # pixels on the shorter side
LEAST_SIDE = 2 * CELL  # pixels; a smaller picture may not hold one whole cell on its block grid


class Past:
    """Read from the file's own tables, or else from its pixels. `raster` is cropped to the examined rectangle."""

    def __init__(
        self, raster: Raster, planes: list[Plane], depth: Depth, settings: Settings, most_pixels: float
    ) -> None:
        self.raster, self.planes, self.depth, self.settings = raster, planes, depth, settings
        self.exact = Exact(settings.noise)
        is_modelled = depth.top == 255 and raster.format != "raw" and min(raster.samples.shape[:2]) >= LEAST_SIDE
        self.lattice = self._find_lattice() if is_modelled or raster.jpeg else None
        self.circulated = Circulated(raster, planes, depth, self.origin, most_pixels) if is_modelled else None

    def _find_lattice(self) -> Lattice | None:
        if not self.raster.jpeg:
            return None if self.raster.codec else find_lattice(self.depth.levels(self.raster.samples))
        x, y = (self.settings.region or (0, 0))[:2]
        return Lattice((-y % CELL, -x % CELL), self.raster.jpeg.table)

    @property
    def origin(self) -> tuple[int, int]:
        """The row and column at which a JPEG's blocks start."""
        return self.lattice.origin if self.lattice else (0, 0)

    @property
    def step(self) -> float:
        """The mean luma quantisation step."""
        return sum(self.lattice.table) / 64 if self.lattice else 0.0

    @property
    def is_lossy(self) -> bool:
        """Whether the file itself is."""
        return bool(self.raster.jpeg or self.raster.codec)

    def histories(self, planes: list[Plane]) -> list[History]:
        """Those that are open for `planes`. Where the pixels were once compressed, only gaps show an edit since."""
        if not self.circulated:
            return [self.exact]
        if self.is_lossy:
            return [self.circulated]
        needs_gaps = self.lattice or planes[0].name in DERIVED
        if needs_gaps and not any(map(self.circulated.shows_gaps, planes)):
            return [self.circulated]
        return [self.exact, self.circulated]

    @property
    def for_regions(self) -> list[History]:
        """A region of a lossless file may have been edited after any compression that the rest shows."""
        if not self.circulated:
            return [self.exact]
        return [self.circulated] if self.is_lossy else [self.exact, self.circulated]

    def prepare_regions(self) -> None:
        """A large lossy picture is sure to be searched for seams, so that can start beside the search of the frame."""
        is_large = min(self.raster.samples.shape[:2]) >= WORTH_A_THREAD and self.settings.method == "likelihood"
        if is_large and self.is_lossy and self.circulated and not self.beyond_model:
            self.circulated.look_for_seams()

    @property
    def beyond_model(self) -> Doubt | None:
        """Why nothing can be judged, if so."""
        if self.raster.jpeg and self.step > COARSEST_STEP:
            because = "the JPEG compression is too strong for this method"
            return Doubt("heavy_compression", because, self.step)
        if self.is_lossy and self.depth.top == 255 and not self.circulated:
            return Doubt("too_small", f"a compressed picture needs {LEAST_SIDE} pixels on each side")
        return None

    @cached_property
    def _noise(self) -> float:
        """As given, or else the most that the picture's quiet parts allow."""
        if self.settings.noise is not None:
            return self.settings.noise
        if self.raster.format == "raw" or self.depth.top > 255:  # the sensor's own noise spans many levels there
            return 0.0
        return noise_ceiling(self.planes[len(self.planes) // 2].values, self.raster.top) / self.depth.scale

    @cached_property
    def _is_resampled(self) -> bool:
        return self.raster.mosaic is None and is_resampled(self.planes[len(self.planes) // 2].values)

    @property
    def is_plain(self) -> bool:
        """Whether nothing hints at a step that weakens a trace."""
        return not (
            self.is_lossy or self.lattice or self.settings.noise or self._noise >= HEAVY_NOISE or self._is_resampled
        )

    @property
    def too_faint(self) -> Doubt:
        """What to blame where an ordinary edit would not have shown."""
        if self._noise >= HEAVY_NOISE or self.settings.noise:
            because = f"noise or grain of up to {self._noise:.1f} levels could have erased the trace of an edit"
            return Doubt("heavy_noise", because, self._noise)
        if self.lattice:
            reason = "heavy_compression" if self.step >= HEAVY_STEP else "jpeg_compression"
            return Doubt(reason, "JPEG compression could have erased the trace of a mild edit", self.step)
        if self._is_resampled:
            return Doubt("resampled", "the picture seems to have been resized, which can erase the trace of an edit")
        if not self.circulated:
            return Doubt("sparse_histogram", "the picture has too few pixels or tones for an edit to show")
        because = "the picture has too few smooth areas and tones to rule out a mild edit"
        return Doubt("sparse_histogram", because)

    def _signs(self) -> list[str]:
        signs = []
        if self.lattice:
            how = "is a JPEG" if self.raster.jpeg else "shows the block grid of an earlier JPEG compression"
            signs.append(f"{how} (about quality {nearest_quality(self.lattice.table)})")
        if self.raster.codec:
            signs.append(f"is stored as {self.raster.codec}")
        if self._is_resampled:
            signs.append("seems to have been resized, by the camera or by a program")
        if self.settings.noise is None and self._noise >= HEAVY_NOISE:
            signs.append(f"has noise or grain of up to {self._noise:.1f} levels")
        return signs

    @property
    def record(self) -> dict[str, str | int]:
        """The kind of file, as error rates are measured, and in words what it seems to have been through."""
        signs = " and ".join(self._signs())
        nothing = "No compression, resizing or added noise was detected, though such steps can go unnoticed."
        seems = {"seems": f"The picture {signs}. Other steps can go unnoticed." if signs else nothing}
        if self.lattice:
            return {"kind": "jpeg", "quality": nearest_quality(self.lattice.table), **seems}
        return {"kind": "lossy" if self.raster.codec else "noisy" if self.settings.noise else "lossless", **seems}

    def notices(self, history: History) -> tuple[Notice, ...]:
        if not self.lattice:
            return ()
        effect = "The trace is newer than that" if history is self.exact else "That can weaken or erase a trace"
        return (Notice("jpeg_compression", f"The image {self._signs()[0]}. {effect}."),)
