"""What the metadata says of the editor that wrote a file."""

import os
import re

from cefor.examination.exhibit import Exhibit
from cefor.examination.results import EditorRecord
from cefor.images.records import Record, record_of
from cefor.images.sidecars import sidecars_of
from cefor.images.xmp import Properties, UnreadableRecord, read_properties

# Programs that are made for changing a photograph's tones, as they name themselves. Apple's is plain "Photos 9.0".
EDITORS = re.compile(
    r"(?i)^(Photos|Aperture|Google|Darkroom|ART)( [\d.]+)?$|Photoshop|Lightroom|Camera Raw|iPhoto|Google Photos|Picasa"
    r"|Snapseed|Photo ?Editor|Photo Gallery|GIMP|darktable|RawTherapee|Capture One|DxO|Luminar|Affinity|Pixelmator"
    r"|Photomator|\bON1\b|ACDSee|ACD Systems|Paint ?Shop|Paint\.NET|Photopea|Pixlr|PhotoScape|Fotor|Krita|digiKam"
    r"|Shotwell|SILKYPIX|Capture NX|NX Studio|ViewNX|Digital Photo Professional|VSCO|PicsArt|Meitu|Facetune|Polarr"
    r"|Instagram"
)


def _read(exhibit: Exhibit) -> tuple[Record, list[str]]:
    """Read the record in all of the file's XMP packets. Also return a sentence for each that could not be read."""
    embedded = exhibit.whole.embedded
    properties: Properties = {}
    problems = []
    for name, packet in ("XMP", embedded.xmp), ("extended XMP", embedded.extended_xmp):
        try:
            properties |= read_properties(packet) if packet else {}
        except UnreadableRecord as error:
            problems.append(f"The file's {name} was not read, because it {error}.")
    return record_of(properties), problems


def _marks(exhibit: Exhibit, programs: list[str], record: Record) -> list[str]:
    """List the signs that an editor has had the file. One that works in floating point may leave nothing else."""
    accounted = record.accounts_for if record.is_applied else ()
    editors = [name for name in programs if EDITORS.search(name) and not any(known in name for known in accounted)]
    marks = [f"the metadata names the editor {name}" for name in editors[:1]]
    if exhibit.whole.embedded.has_samsung_edits:
        marks.append("the file holds the data of Samsung's photo editor (PhotoEditor_Re_Edit_Data)")
    sidecars = sidecars_of(exhibit.document.path) if exhibit.document.path else ()
    for sidecar in sidecars:
        marks.append(f"an editor's file, {os.path.basename(sidecar)}, lies beside the picture")
    return marks


def editor_of(exhibit: Exhibit) -> EditorRecord:
    """Report what the metadata says of an editor. No editor changes a raw file's samples, so there it is moot."""
    record, sentences = _read(exhibit)
    named = [exhibit.whole.metadata.get("software"), *record.software]
    programs = list(dict.fromkeys(name for name in named if name))
    software = "; ".join(programs) or None
    is_raw = exhibit.whole.format == "raw"
    applied = record.tone_settings if record.is_applied and not is_raw else {}
    quoted = ", ".join(f"{name} {value}" for name, value in record.tone_settings.items())
    marks = [] if is_raw else _marks(exhibit, programs, record)
    if applied:
        who = software or "an editor"
        sentences.append(f"The metadata says that {who} adjusted the tones ({quoted}). Anyone can write such a record.")
    elif quoted:
        sentences.append(f"The metadata holds settings that have not been applied to the picture: {quoted}.")
    if marks:
        sentences.append(f"There is a sign of an editor: {', and '.join(marks)}. That does not say what was changed.")
    return EditorRecord(software, applied, " ".join(sentences) or None, tuple(marks))


def sign_of_editing(editor: EditorRecord) -> str | None:
    """Return the clause that says why this record rules out `no_evidence`, if it does."""
    if editor.tone_settings:
        return "the metadata says that an editor adjusted the tones"
    return " and ".join(editor.marks) or None
