"""Put each document's pictures in its place among a run's inputs. Documents are only ever opened by workers."""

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

NOT_OPENED = "It is a document, which --no-documents left unopened."


def _listed(timeout: float | None, path: str) -> list[Member] | CeforError:
    try:
        return list(running.call_isolated("cefor.images.documents.pictures:list_members", (path,), timeout))
    except CeforError as error:
        return error


def _entries(path: str, members: list[Member], wanted: Sequence[str]) -> list[Entry]:
    return [
        Entry(path, member, (member.code, member.cause) if member.status is Status.REFUSED else None)
        for member in members
        if member.is_reported and (not wanted or member.name in wanted)
    ]


def _nothing_in(members: list[Member], wanted: Sequence[str]) -> CeforError:
    if wanted:
        message = "The document holds no picture at the place that --member names. Give it as input.member has it."
        return CeforError("no_pictures", message)
    others = f", apart from {len(members)} that {'is' if len(members) == 1 else 'are'} not examined" * bool(members)
    return CeforError("no_pictures", f"The document holds no picture or other file{others}.")


def skip_documents(inputs: Inputs) -> None:
    """Leave every document unopened, also one that was named."""
    documents = dict.fromkeys(filter(is_document, inputs.paths), NOT_OPENED)
    inputs.causes |= documents
    inputs.skipped += documents
    inputs.set_entries(entry for entry in inputs.entries if entry.path not in documents)


def open_documents(
    inputs: Inputs, workers: int | None, timeout: float | None, wanted: Sequence[str] = (), allow_empty: bool = False
) -> None:
    """Replace each document by its pictures, or by those whose names are `wanted`.

    One that yields nothing gets an error report if it was named, or if its name is a picture's. Else it is skipped.
    """
    paths = [path for path in dict.fromkeys(inputs.paths) if is_document(path)]
    if not paths:
        return
    with running.local_executor(min(workers or default_workers(len(paths)), len(paths))) as executor:
        listings = dict(zip(paths, executor.map(partial(_listed, timeout), paths), strict=True))
    inputs.documents = {path: listing for path, listing in listings.items() if isinstance(listing, list)}
    entries: list[Entry] = []
    for entry in inputs.entries:
        path, listing = entry.path, listings.get(entry.path)
        if listing is None:
            entries.append(entry)
        elif isinstance(listing, list) and (own := _entries(path, listing, wanted)):
            entries += own
        else:
            error = _nothing_in(listing, wanted) if isinstance(listing, list) else listing
            is_due = os.path.abspath(path) in inputs.named or suffix_of(path) in IMAGE_SUFFIXES
            if is_due and not (allow_empty and isinstance(listing, list)):
                entries.append(Entry(path, None, (error.code, error.message)))
            elif path not in inputs.causes:
                inputs.causes[path] = error.message
                inputs.skipped.append(path)
    inputs.set_entries(entries)
