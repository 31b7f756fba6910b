"""References are untouched files from the same camera. A trace that they share is the camera's own, and no finding."""

import os
from dataclasses import dataclass
from functools import lru_cache

from cefor.errors import ImageError
from cefor.examination.exhibit import Exhibit
from cefor.examination.hypotheses.hypothesis import Hypothesis
from cefor.examination.measurements import Doubt
from cefor.examination.results import Reference
from cefor.examination.views import LearnedView, View
from cefor.images.files import file_sha256
from cefor.images.formats import reference_files
from cefor.images.planes import DERIVED, SCORED_PLANES, Plane, derived_planes, select
from cefor.images.reading import open_document
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import trace, typical_comb

MOST_REFERENCES = 32
SHOWING_SHARE = 1 / 3  # This share of the references must show a trace. Some pictures hold too few of its levels.
EVIDENCE_SHARE = 0.1  # A reference shows a trace from this share of the evidence that the whole comb would leave.
REFUTING_NATS = 50.0  # A comb's absence from a reference counts only if it would have left this much evidence there.


@dataclass(frozen=True)
class _Digest:
    """What is kept of a reference: its camera and its likelihoods, but no pixels."""

    camera: str
    criteria: dict[tuple[str, bool, int], Likelihood]  # By the view's name, whether it is exact, and its top level.

    def criterion_for(self, view: View) -> Likelihood | None:
        """Return the likelihood of the same plane. A grey file is compared with all the colours of a colour file."""
        names = ["grey", "all"] if view.name == "grey" else [view.name, "grey"]
        for name in names:
            if criterion := self.criteria.get((name, view.is_exact, view.top)):
                return criterion
        return None


def camera_of(metadata: dict[str, str]) -> str:
    """Name a camera by its make and model. Many models' names already begin with the make."""
    make = metadata.get("make", "")
    model = metadata.get("model", "")
    return model if model.casefold().startswith(make.casefold()) else f"{make} {model}".strip()


def _sets_of_planes(exhibit: Exhibit) -> list[list[Plane]]:
    """Return every set of planes that an exhibit's trace could lie in."""
    colours = select(exhibit.raster, "all")
    if len(colours) == 1:
        return [colours]
    single = list(colours)
    if exhibit.scored:
        names = DERIVED if exhibit.raster.top == 255 else SCORED_PLANES
        single += derived_planes(exhibit.raster, list(names))
    return [colours, *([plane] for plane in single)]


@lru_cache(maxsize=MOST_REFERENCES)
def _digest_of(path: str, sha256: str, settings: Settings) -> _Digest:
    """Read a reference. The hash is part of the cache's key, so a worker reads each version of a file once."""
    with open_document(path, settings.max_megapixels) as document:
        exhibit = Exhibit(document, settings, "all")
    views: list[View] = []
    for planes in _sets_of_planes(exhibit):
        views += [exhibit.exact_view(planes, depth) for depth in exhibit.depths]
        if exhibit.scored and planes[0].name != "L*":
            views.append(LearnedView(planes, exhibit.depths[0], settings, exhibit.scored))
    criteria = {(view.name, view.is_exact, view.top): view.criterion for view in views}
    return _Digest(camera_of(exhibit.whole.metadata), criteria)


def _evidence_in(criterion: Likelihood, hypothesis: Hypothesis) -> tuple[float, bool]:
    """Return a reference's evidence for the comb of a hypothesis, and whether that is enough to show it."""
    comb, sigma = hypothesis.comb
    evidence = max(criterion.gain(comb, noise) for noise in {sigma, *criterion.coarse_ladder})
    possible = min(criterion.expected_gain(comb, sigma), hypothesis.evidence)
    return evidence, evidence >= max(hypothesis.view.floor, EVIDENCE_SHARE * possible)


class References:
    """The references that an exhibit's settings name, without the exhibit's own file."""

    def __init__(self, exhibit: Exhibit) -> None:
        settings = exhibit.settings
        self._camera = camera_of(exhibit.whole.metadata)
        self._were_asked_for = settings.reference is not None
        self._hashes: dict[str, str] = {}
        self._digests: dict[str, _Digest] = {}
        self._recorded: dict[str, tuple[float, bool]] = {}

        paths = [] if settings.reference is None else reference_files(settings.reference)
        self._ignored = len(paths[MOST_REFERENCES:])
        plain = Settings(bit_depth=settings.bit_depth, max_megapixels=settings.max_megapixels)
        for path in paths[:MOST_REFERENCES]:
            try:
                sha256 = file_sha256(path)
                if sha256 != exhibit.document.sha256:
                    self._hashes[path] = sha256
                    self._digests[path] = _digest_of(os.path.abspath(path), sha256, plain)
            except ImageError as error:
                raise ImageError(f"reference_{error.code}", f"The reference {path} cannot be used. {error}") from error

    def shared_trace(self, hypothesis: Hypothesis) -> Doubt | None:
        """Explain a trace by the camera if the references show its comb. The first answer goes into the report."""
        answers = {}
        for path, digest in self._digests.items():
            if criterion := digest.criterion_for(hypothesis.view):
                answers[path] = _evidence_in(criterion, hypothesis)
        self._recorded = self._recorded or answers

        showing = sum(shows for _, shows in answers.values())
        if not showing or showing < SHOWING_SHARE * len(answers):
            return None
        because = f"{showing} of the {len(answers)} reference files show the same trace, so it is the camera's own"
        return Doubt("camera_trace", because, showing)

    def lack_any_trace(self, view: View) -> bool:
        """Tell whether there are references, all from this camera, that could show a comb in a plane and show none."""
        if not self._digests:
            return False
        comb = typical_comb(view.chain, view.top)
        for digest in self._digests.values():
            criterion = digest.criterion_for(view)
            if digest.camera != self._camera or not criterion or criterion.expected_gain(comb, 0.0) < REFUTING_NATS:
                return False
            any_curve_evidence = trace(criterion, view.top).score - criterion.untouched.sum()
            if any_curve_evidence >= view.floor:
                return False
        return True

    @property
    def records(self) -> tuple[Reference, ...]:
        """What a report says of each reference."""
        records = []
        for path, digest in self._digests.items():
            evidence, shows_trace = self._recorded.get(path, (None, False))
            records.append(Reference(path, self._hashes[path], digest.camera, evidence, shows_trace))
        return tuple(records)

    def warnings(self) -> list[Notice]:
        """Return the warnings about what limits the worth of these references."""
        warnings = []
        if self._were_asked_for and not self._digests:
            warnings.append(Notice("no_reference", "No reference was used: the only one given is this very file."))
        if self._ignored:
            message = (
                f"Only the first {MOST_REFERENCES} references by name were used. {self._ignored} more were ignored."
            )
            warnings.append(Notice("references_ignored", message))
        if other_cameras := {digest.camera for digest in self._digests.values()} - {self._camera}:
            own = self._camera or "an unnamed camera"
            others = ", ".join(sorted(camera or "an unnamed camera" for camera in other_cameras))
            message = f"This file is from {own}, but references are from {others}. They may say nothing of it."
            warnings.append(Notice("reference_camera", message))
        return warnings
