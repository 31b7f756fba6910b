"""A local contrast tool such as CLAHE applies another curve in every area, so no one curve or region describes it."""

from dataclasses import replace

from cefor.arrays import Array
from cefor.examination.exhibit import Exhibit, once_per_exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt
from cefor.images.local_stretch import stretched_share

WIDESPREAD = 0.1  # The share of stretched tiles around a region. Fewer may be parts of it that the outline missed.


def _middle_levels(exhibit: Exhibit) -> Array:
    middle_plane = exhibit.planes[len(exhibit.planes) // 2]
    return exhibit.depths[0].levels(middle_plane.values)


@once_per_exhibit
def local_operator(exhibit: Exhibit) -> Doubt | None:
    """Look for levels that are spread apart in small areas, while the whole histogram has no gaps.

    One curve over the frame would spread them apart everywhere alike, and so leave gaps in the histogram too.
    """
    scored = exhibit.scored
    if not scored or exhibit.raster.jpeg:
        return None
    share = stretched_share(_middle_levels(exhibit), within=exhibit.raster.valid)
    if not share or any(scored.shows_gaps(plane) for plane in exhibit.planes):
        return None
    because = (
        "the contrast seems to have been raised area by area, as by the tool CLAHE, and no one curve describes that"
    )
    return Doubt("local_operator", because, share)


def local_operator_around(exhibit: Exhibit, rest: Hypothesis, outside: Array) -> Doubt | None:
    """Explain a region by such a tool if the `rest`, whose mask is `outside`, has no one curve either."""
    if rest.view.has_clean_gaps or (rest.fit and rest.is_sharp):
        return None
    cause = local_operator(exhibit)
    if not cause:
        return None
    share = stretched_share(_middle_levels(exhibit), outside)
    return replace(cause, measured=share) if share >= WIDESPREAD else None
