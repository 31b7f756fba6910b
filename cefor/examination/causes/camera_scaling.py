"""Some cameras multiply each colour's raw samples by a gain before they save them, which leaves a comb."""

from cefor.curves.families import Linear
from cefor.examination.causes.references import References
from cefor.examination.exhibit import Exhibit, once_per_exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt
from cefor.examination.views import View

# A gain must reach this share of a free curve's evidence. Cameras' sharp combs reached over 1, and a steep curve 0.47.
GAIN_SHARE = 0.6


def _is_beyond_a_camera(colour: View, references: References) -> bool:
    """Tell whether one colour has a comb where the references have none, or a sharp one whose spacing changes.

    A gain's comb has the same spacing at every level. A camera goes on to correct its samples, which may blur that
    comb past recognition, whereas nothing follows an edit of the stored samples.
    """
    if colour.any_curve_evidence < colour.floor:
        return False
    if references.lack_any_trace(colour):
        return True
    if colour.chain.sigma > 0:
        return False
    gain = colour.fit(Linear(colour.top))
    return gain.evidence < GAIN_SHARE * colour.any_curve_evidence


@once_per_exhibit
def _gains_fit(exhibit: Exhibit) -> bool:
    references = References(exhibit)
    return not any(_is_beyond_a_camera(exhibit.exact_view([plane]), references) for plane in exhibit.planes)


def camera_scaling(exhibit: Exhibit, hypothesis: Hypothesis) -> Doubt | None:
    """Explain a raw file's trace by such gains. One gain looks like levels, and one for each colour like any curve."""
    if exhibit.raster.format != "raw" or hypothesis.family not in ("levels", "curve") or not _gains_fit(exhibit):
        return None
    because = "the trace fits a gain on each colour, as cameras apply to raw samples before they save them"
    return Doubt("camera_scaling", because)
