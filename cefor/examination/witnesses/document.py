"""A document can show a picture in other tones than it stores. That is a witness, and never a finding."""

from cefor.examination.measurements import Doubt, Effect
from cefor.images.documents.members import Member


def statement(member: Member) -> str:
    """Write the sentence that quotes a document's tone settings."""
    quoted = ", ".join(f"{name} {value}" for name, value in member.tone_settings.items())
    return (
        f"The document has tone settings of its own for this picture: {quoted}. "
        "cefor examined the picture as it is stored, which a reader of the document may see in other tones."
    )


def objections(member: Member | None) -> list[Doubt]:
    """Return the doubt that rules out `no_evidence`, if the document has tone settings for the picture."""
    if not member or not member.tone_settings:
        return []
    because = "the stored pixels show no trace, but the document itself changes the picture's tones"
    return [Doubt("witness", because, effect=Effect.OBJECTS)]
