"""A camera's scaling of its raw samples, as a hypothesis that competes with an edit of the whole frame."""

from cefor.curves.families import Linear
from cefor.examination.exhibit import Exhibit, once_per_exhibit
from cefor.examination.history import Subject
from cefor.examination.measurements import Doubt
from cefor.examination.references import References

IMITATED = ("levels", "curve")  # one gain looks like levels, and a gain for each colour like a free curve
GAIN_SHARE = 0.6  # of a free curve's evidence; cameras' sharp combs reached over 1, and a steep curve's 0.47
SCALED = Doubt(
    "camera_scaling", "the trace fits a gain on each colour, as cameras apply to raw samples before they save them"
)


def _is_beyond_a_camera(colour: Subject, references: References) -> bool:
    """Whether one colour has a comb where the references have none, or a sharp one whose spacing changes.

    A gain's comb has the same spacing at every level. A camera goes on to correct its samples, which may blur that
    comb past recognition, whereas nothing follows an edit of the stored samples.
    """
    if colour.any_curve_evidence < colour.history.floor:
        return False
    if references.lack_any_trace(colour):
        return True
    return colour.chain.sigma == 0 and colour.fit(Linear(colour.top)).evidence < GAIN_SHARE * colour.any_curve_evidence


@once_per_exhibit
def _scaling_fits(exhibit: Exhibit) -> bool:
    colours = (exhibit.subject([plane], exhibit.depths[0], exhibit.past.exact) for plane in exhibit.planes)
    references = References(exhibit)
    return not any(_is_beyond_a_camera(colour, references) for colour in colours)


def camera_scaling(exhibit: Exhibit, family: str) -> Doubt | None:
    """The doubt about a trace over a raw file's frame, if scaling explains it. No camera scales a region."""
    if exhibit.raster.format == "raw" and family in IMITATED and _scaling_fits(exhibit):
        return SCALED
    return None
