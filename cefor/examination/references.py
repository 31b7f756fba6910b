"""Untouched files of the same camera or instrument. A trace that they share is the camera's, and no finding."""

import os
from dataclasses import dataclass
from functools import lru_cache

from cefor.errors import ImageError
from cefor.examination.candidates import Candidate
from cefor.examination.exhibit import Exhibit
from cefor.examination.history import Subject
from cefor.examination.measurements import Doubt
from cefor.examination.results import Reference
from cefor.images.files import file_sha256
from cefor.images.formats import reference_files
from cefor.images.planes import DERIVED, SCORED_PLANES, derived_planes, select
from cefor.images.reading import open_document
from cefor.notices import Notice
from cefor.settings import Settings
from cefor.solver.criterion import Likelihood
from cefor.solver.freeform import trace, typical_comb

MOST_REFERENCES = 32
SHOWING_SHARE = 1 / 3  # of the references must show a trace; some of a camera's pictures hold too few of its levels
SURE_SHARE = 0.1  # of the evidence that the whole comb would leave must a reference reach
REFUTING = 50.0  # nats that a comb must be expected to leave in a reference, for its absence there to count


@dataclass(frozen=True)
class _Known:
    """What is kept of a reference: no pixels."""

    camera: str
    criteria: dict[tuple[str, str, int], Likelihood]  # by plane, history and top level

    def criterion_for(self, subject: Subject) -> Likelihood | None:
        """On the same plane. Where one of the two files is grey, its one channel is held against all the other's."""
        keys = [(name, subject.history.name, subject.top) for name in (subject.name, "grey", "all")]
        usable = keys if subject.name == "grey" else keys[:2]
        return next((self.criteria[key] for key in usable if key in self.criteria), None)


def camera_of(metadata: dict[str, str]) -> str:
    make, model = metadata.get("make", ""), metadata.get("model", "")
    return model if model.casefold().startswith(make.casefold()) else f"{make} {model}".strip()


@lru_cache(maxsize=MOST_REFERENCES)
def _known(path: str, sha256: str, settings: Settings) -> _Known:
    """A worker reads each reference once, for all the exhibits that it examines."""
    with open_document(path, settings.max_megapixels) as document:
        exhibit = Exhibit(document, settings, "all")
    colours = select(exhibit.raster, "all")
    names = list(DERIVED if exhibit.raster.top == 255 else SCORED_PLANES)
    others = derived_planes(exhibit.raster, names) if len(colours) > 1 and exhibit.past.circulated else []
    sets = [colours, *([plane] for plane in colours + others if len(colours) > 1)]
    histories = filter(None, (exhibit.past.exact, exhibit.past.circulated))
    subjects = (
        exhibit.subject(planes, depth, history)
        for history in histories
        for depth in (exhibit.depths if history is exhibit.past.exact else exhibit.depths[:1])
        for planes in sets
        if history is exhibit.past.exact or planes[0].name != "L*"
    )
    criteria = {(subject.name, subject.history.name, subject.top): subject.criterion for subject in subjects}
    return _Known(camera_of(exhibit.whole.metadata), criteria)


class References:
    """Those that `settings.reference` names, without the exhibit's own file."""

    def __init__(self, exhibit: Exhibit) -> None:
        self._camera = camera_of(exhibit.whole.metadata)
        self._files: list[tuple[str, str, _Known]] = []
        self._ignored = 0
        self._gains: dict[str, tuple[float, bool]] = {}
        if (place := exhibit.settings.reference) is None:
            return
        plain = Settings(bit_depth=exhibit.settings.bit_depth, max_megapixels=exhibit.settings.max_megapixels)
        paths = reference_files(place)
        self._ignored = len(paths[MOST_REFERENCES:])
        for path in paths[:MOST_REFERENCES]:
            try:
                if (digest := file_sha256(path)) != exhibit.document.sha256:
                    self._files.append((path, digest, _known(os.path.abspath(path), digest, plain)))
            except ImageError as error:
                raise ImageError(f"reference_{error.code}", f"The reference {path} cannot be used. {error}") from error

    def shared_trace(self, found: Candidate) -> Doubt | None:
        """Whether the references show the comb of `found`. The first that they are asked about goes on record."""
        if not self._files:
            return None
        subject, (comb, sigma), gains = found.subject, found.comb, {}
        for path, _, known in self._files:
            if criterion := known.criterion_for(subject):
                gain = max(criterion.gain(comb, noise) for noise in {sigma, *criterion.coarse_ladder})
                needed = max(
                    subject.history.floor, SURE_SHARE * min(criterion.expected_gain(comb, sigma), found.evidence)
                )
                gains[path] = gain, gain >= needed
        self._gains = self._gains or gains
        showing = sum(shows for _, shows in gains.values())
        if not showing or showing < SHOWING_SHARE * len(gains):
            return None
        because = f"{showing} of the {len(gains)} reference files show the same trace, so it is the camera's own"
        return Doubt("camera_trace", because, showing)

    def lack_any_trace(self, subject: Subject) -> bool:
        """Whether there are references, all of this camera, which could show a comb in this plane and show none."""
        comb, floor = typical_comb(subject.chain, subject.top), subject.history.floor
        for _, _, known in self._files:
            criterion = known.criterion_for(subject)
            if known.camera != self._camera or not criterion or criterion.expected_gain(comb, 0.0) < REFUTING:
                return False
            if trace(criterion, subject.top).score - criterion.untouched.sum() >= floor:
                return False
        return bool(self._files)

    @property
    def records(self) -> tuple[Reference, ...]:
        return tuple(
            Reference(path, digest, known.camera, *self._gains.get(path, (None, False)))
            for path, digest, known in self._files
        )

    def notices(self, is_asked_for: bool) -> list[Notice]:
        """What limits the worth of these references."""
        notices = []
        if is_asked_for and not self._files:
            notices.append(Notice("no_reference", "No reference was used: the only one given is this very file."))
        if self._ignored:
            message = (
                f"Only the first {MOST_REFERENCES} references by name were used. {self._ignored} more were ignored."
            )
            notices.append(Notice("references_ignored", message))
        others = {known.camera or "an unnamed camera" for _, _, known in self._files if known.camera != self._camera}
        if others:
            own, theirs = self._camera or "an unnamed camera", ", ".join(sorted(others))
            message = f"This file is from {own}, but references are from {theirs}. They may say nothing of it."
            notices.append(Notice("reference_camera", message))
        return notices
