"""Replace each document among a run's inputs by the pictures in it.

A hostile document can crash or hang its parser, so only workers ever open one.
"""

import os
from collections.abc import Sequence
from functools import partial

from cefor.batch import running
from cefor.batch.inputs import Inputs
from cefor.batch.resources import default_workers
from cefor.case.jobs import Entry
from cefor.errors import CeforError
from cefor.images.documents.members import Member, Status
from cefor.images.formats import IMAGE_SUFFIXES, is_document, suffix_of

Contents = list[Member] | CeforError  # a document's parts, or why it could not be opened


def _contents_of(path: str, timeout: float | None) -> Contents:
    try:
        return list(running.call_isolated("cefor.images.document_pictures:list_members", (path,), timeout))
    except CeforError as error:
        return error


def _entries_of(path: str, members: list[Member], wanted: Sequence[str]) -> list[Entry]:
    """Make an entry for each part that gets a report, or only for those whose names are `wanted`."""
    entries = []
    for member in members:
        if member.is_reported and (not wanted or member.name in wanted):
            refusal = (member.code, member.cause) if member.status is Status.REFUSED else None
            entries.append(Entry(path, member, refusal))
    return entries


def _no_pictures_error(members: list[Member], wanted: Sequence[str]) -> CeforError:
    if wanted:
        message = "The document holds no picture at the place that --member names. Give it as input.member has it."
    elif members:
        verb = "is" if len(members) == 1 else "are"
        message = f"The document holds no picture or other file, apart from {len(members)} that {verb} not examined."
    else:
        message = "The document holds no picture or other file."
    return CeforError("no_pictures", message)


def skip_documents(inputs: Inputs) -> None:
    """Leave every document unopened, even one that was given by name."""
    for path in dict.fromkeys(filter(is_document, inputs.paths)):
        inputs.skip(path, "It is a document, which --no-documents left unopened.")
    inputs.entries = [entry for entry in inputs.entries if entry.path not in inputs.causes]


def open_documents(
    inputs: Inputs, workers: int | None, timeout: float | None, wanted: Sequence[str] = (), allow_empty: bool = False
) -> None:
    """Replace each document by its pictures, or by those whose names are `wanted`.

    A document that yields no picture gets an error report if it was given by name, or if its name is a picture's.
    Otherwise it is skipped, and so is one that is merely empty under `allow_empty`.
    """
    paths = [path for path in dict.fromkeys(inputs.paths) if is_document(path)]
    if not paths:
        return
    workers = workers or default_workers(len(paths))
    with running.local_executor(min(workers, len(paths))) as executor:
        listed = executor.map(partial(_contents_of, timeout=timeout), paths)
        contents_by_path = dict(zip(paths, listed, strict=True))

    entries: list[Entry] = []
    for entry in inputs.entries:
        path = entry.path
        contents = contents_by_path.get(path)
        if contents is None:  # it is no document
            entries.append(entry)
            continue

        needs_report = os.path.abspath(path) in inputs.named or suffix_of(path) in IMAGE_SUFFIXES
        if isinstance(contents, CeforError):
            error = contents
        else:
            inputs.documents[path] = contents
            if pictures := _entries_of(path, contents, wanted):
                entries += pictures
                continue
            error = _no_pictures_error(contents, wanted)
            needs_report = needs_report and not allow_empty

        if needs_report:
            entries.append(Entry(path, refusal=(error.code, error.message)))
        else:
            inputs.skip(path, error.message)
    inputs.entries = entries
