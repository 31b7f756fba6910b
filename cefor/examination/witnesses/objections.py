"""Hear the witnesses of a picture, and raise a doubt if one of them speaks of an edit."""

from cefor.examination.exhibit import Exhibit
from cefor.examination.measurements import Doubt, Effect
from cefor.examination.results import Witnesses
from cefor.examination.witnesses.editor import editor_of, sign_of_editing
from cefor.examination.witnesses.thumbnail import thumbnail_of


def witnesses_of(exhibit: Exhibit) -> Witnesses:
    """Read what the file's thumbnail and its metadata say."""
    return Witnesses(thumbnail_of(exhibit), editor_of(exhibit))


def objections(witnesses: Witnesses) -> list[Doubt]:
    """Return the doubt that rules out `no_evidence`, if a witness speaks of an edit."""
    signs = []
    if witnesses.thumbnail.state == "differs":
        signs.append("the picture differs from its own thumbnail")
    if sign := sign_of_editing(witnesses.editor):
        signs.append(sign)
    if not signs:
        return []
    return [Doubt("witness", f"the pixels show no trace of an edit, but {' and '.join(signs)}", effect=Effect.OBJECTS)]
