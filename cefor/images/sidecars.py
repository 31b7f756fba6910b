"""Find the files in which editors keep their settings beside a picture."""

import os
import re

SUFFIXES = ("aae", "xmp")


def sidecars_of(path: str) -> list[str]:
    """List the sidecar files that exist for a picture, without opening them.

    Most programs replace the picture's extension, and darktable adds to it. An iPhone exports the edited copy of
    IMG_1234 as IMG_E1234, and its settings as IMG_1234.AAE or IMG_O1234.AAE.
    """
    folder, name = os.path.split(path)
    stem = os.path.splitext(name)[0]
    stems = [stem, name]
    if numbered := re.fullmatch(r"IMG_E?(\d+)", stem):
        stems += [f"IMG_{numbered[1]}", f"IMG_O{numbered[1]}"]
    found = []
    for start in dict.fromkeys(stems):
        for suffix in SUFFIXES:
            spellings = (os.path.join(folder, f"{start}.{ending}") for ending in (suffix, suffix.upper()))
            if sidecar := next(filter(os.path.isfile, spellings), None):
                found.append(sidecar)
    return found
