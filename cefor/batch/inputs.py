"""Turn files and folders into an ordered list of images."""

import glob
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field

from cefor.errors import SettingsError
from cefor.images.formats import IMAGE_SUFFIXES, is_clutter, looks_like_image, suffix_of

_OWN_PICTURE = re.compile(r"(^evaluation|\.(estimate-\w+|localize|analyze|compare))\.[\w-]+\.png$")


@dataclass
class Inputs:
    """The images of a run. Paths are as the user gave them."""

    paths: list[str] = field(default_factory=list)
    base: str = ""  # the folder that the output folder mirrors
    skipped: list[str] = field(default_factory=list)  # files in folders that are not images
    folders: list[str] = field(default_factory=list)  # those that were listed
    unvisited: list[str] = field(
        default_factory=list
    )  # subfolders that were left alone because the run is not recursive

    @property
    def passed_over(self) -> list[tuple[str, str]]:
        """What was not examined, and why. A file manager's own files do not count."""
        files = [
            (path, "Not an image, so not examined. Pictures inside it were not looked for.") for path in self.skipped
        ]
        folders = [(path, "A subfolder, which was not entered without -r.") for path in self.unvisited]
        return [(path, reason) for path, reason in files + folders if not is_clutter(path)]


def _identity(path: str) -> tuple[int, int] | str:
    """Some network drives number every file 0."""
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def expand_wildcards(arguments: Iterable[str]) -> list[str]:
    """What a Unix shell has done already, and Windows leaves to the program. Only `*` and `?` are special."""
    if sys.platform != "win32":
        return list(arguments)
    expanded = []
    for argument in arguments:
        matches = [] if os.path.lexists(argument) else sorted(glob.glob(argument.replace("[", "[[]")))
        expanded += matches or [argument]
    return expanded


def _refuse_evidence_in(out: str) -> None:
    """The output folder is never examined, so an image in it would be passed over in silence."""
    for folder, _, names in os.walk(out):
        for name in names:
            if not _OWN_PICTURE.search(name) and suffix_of(name) in IMAGE_SUFFIXES:
                message = (
                    f"The output folder holds the image {os.path.join(folder, name)}, which would not be examined."
                )
                raise SettingsError("settings", f"{message} Choose another --out.")


def _walk(root: str, recursive: bool, out: str | None, found: Inputs) -> None:
    """Files by name, then subfolders by name. No folder is entered twice, which ends symlink loops."""
    outputs = _identity(out) if out and os.path.isdir(out) else None
    seen = {outputs}
    pending = [root]
    linked: list[str] = []  # a folder is listed under its own name before any link to it
    while pending or linked:
        folder = pending.pop() if pending else linked.pop(0)
        try:
            identity = _identity(folder)
            if out and identity == outputs:
                _refuse_evidence_in(folder)
            if identity in seen:
                continue
            seen.add(identity)
            names = sorted(os.listdir(folder))
        except OSError:
            found.paths.append(folder)  # it gets an error report
            continue
        found.folders.append(folder)
        inner: list[str] = []
        for name in names:
            path = os.path.join(folder, name)
            if os.path.isdir(path):
                if recursive:
                    (linked if os.path.islink(path) else inner).append(path)
                elif not out or os.path.realpath(path) != os.path.realpath(out):
                    found.unvisited.append(path)
            elif looks_like_image(path):
                found.paths.append(path)
            else:
                found.skipped.append(path)
        pending += reversed(inner)


def gather(arguments: Iterable[str], recursive: bool = False, out: str | None = None) -> Inputs:
    """A file that is named is always examined; in a folder, only what looks like an image."""
    found = Inputs()
    for argument in arguments:
        home = os.path.abspath(argument)
        if os.path.isdir(argument):
            if out and os.path.realpath(out) == os.path.realpath(argument):
                raise SettingsError(
                    "settings", "The output folder is also an input. Keep outputs away from the evidence."
                )
            _walk(argument, recursive, out, found)
        else:
            found.paths.append(argument)
            home = os.path.dirname(home)
        try:
            found.base = os.path.commonpath([found.base or home, home])
        except ValueError:  # different drives
            found.base = os.sep
    return found
