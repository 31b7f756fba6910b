"""List the attachments of an e-mail (.eml), and the pictures in its text."""

import base64
import email
import email.errors
import email.policy
import io
import re
from collections.abc import Iterator
from email.message import Message
from typing import BinaryIO

from cefor.images.documents.parts import MOST_PARTS, Part, damaged, over_limit, reading, too_many_parts

LARGEST = 256 << 20  # bytes; the parser holds the whole message, and mail servers take a fraction of this
CUT_SHORT = "The e-mail ends early or its parts are not marked off, so attachments may be missing."
_INLINE_PICTURE = re.compile(rb"data:image/[\w.+-]+;base64,([A-Za-z0-9+/=\s]+)")
_LOST_PARTS = (
    email.errors.CloseBoundaryNotFoundDefect,
    email.errors.StartBoundaryNotFoundDefect,
    email.errors.NoBoundaryInMultipartDefect,
)


def _holding(name: str, content: bytes, is_own: bool = False) -> Part:
    """Make a part of bytes that are already in memory."""
    return Part(name, len(content), lambda: iter([content]), is_own=is_own)


def _leaves(message: Message) -> Iterator[Message]:
    """Yield the parts that hold no others. A forwarded message counts as one, since it is a document of its own."""
    if message.get_content_maintype() == "multipart" and message.is_multipart():
        for inner in _payloads(message):
            yield from _leaves(inner)
    else:
        yield message


def _payloads(message: Message) -> list[Message]:
    return [inner for inner in message.get_payload() if isinstance(inner, Message)]


def _forwarded(leaf: Message) -> bytes:
    """Return a forwarded message's bytes.

    Some programs encode one in base64, which the standard forbids and the parser does not expect.
    """
    content = b"".join(inner.as_bytes(policy=email.policy.compat32) for inner in _payloads(leaf))
    is_encoded = str(leaf.get("content-transfer-encoding")).strip().lower() == "base64"
    return base64.b64decode(content) if is_encoded else content


def _inline_pictures(text: bytes, name: str) -> Iterator[Part]:
    """Yield the pictures that an HTML text holds as `data:` addresses."""
    for count, found in enumerate(_INLINE_PICTURE.finditer(text), 1):
        place = f"{name}, picture {count}"
        try:
            yield _holding(place, base64.b64decode(found[1] + b"=="))
        except ValueError as error:
            yield Part(place, error=damaged("This picture in the text", error))


def _parts_in(leaf: Message, number: int) -> Iterator[Part]:
    """Yield one leaf of the message as a part, followed by any pictures in its text."""
    file_name = leaf.get_filename()
    name = file_name or f"part {number}"
    if leaf.is_multipart():
        is_message = leaf.get_content_subtype() in ("rfc822", "global")
        if is_message and not file_name:
            name += ".eml"
        yield _holding(name, _forwarded(leaf), is_own=not is_message)
        return
    content = leaf.get_payload(decode=True)
    is_cut = any(isinstance(defect, email.errors.InvalidBase64LengthDefect) for defect in leaf.defects)
    if is_cut or not isinstance(content, bytes):
        yield Part(name, error=damaged("This attachment", "its base64 text is incomplete"))
        return
    is_text = not file_name and leaf.get_content_maintype() == "text"
    yield _holding(name, content, is_own=is_text)
    if is_text:
        yield from _inline_pictures(content, name)


def parts_of(stream: BinaryIO) -> list[Part]:
    """List the parts in the order of the message. One without a file name goes by its number."""
    if stream.seek(0, io.SEEK_END) > LARGEST:
        raise over_limit(f"The e-mail is over the limit of {LARGEST >> 20} MB")
    stream.seek(0)
    content = stream.read().removeprefix(b"\xef\xbb\xbf").lstrip()
    if content.count(b"\n--") > MOST_PARTS:
        raise too_many_parts()
    with reading("The e-mail"):
        message = email.message_from_bytes(content, policy=email.policy.default)
        if not message.keys():
            raise damaged("The e-mail", "it has no headers")
        parts = [part for number, leaf in enumerate(_leaves(message), 1) for part in _parts_in(leaf, number)]
        if any(isinstance(defect, _LOST_PARTS) for defect in message.defects):
            parts.append(Part("the rest", gap=CUT_SHORT))
    return parts
