"""The `Part` that every container hands over, and the limits and errors that the containers share."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cefor.errors import CeforError, ImageError
from cefor.images.documents.samples import Layout

LARGEST_PART = 1 << 30  # bytes, unpacked
MOST_PARTS = 100_000  # in a document, with all that it holds
DEEPEST = 8  # documents within each other
SPARE_BYTES, MOST_GROWTH = 2 << 30, 100  # a document may unpack to this, plus so many times its own size
UNPACK = "Take the pictures out with another program, and examine those"


@dataclass(frozen=True)
class Part:
    """Something that a container holds. Nothing is unpacked until `chunks` is called."""

    name: str
    size: int = 0  # unpacked, as the container states it
    chunks: Callable[[], Iterator[bytes]] = lambda: iter(())
    layout: Callable[[], Layout] | None = None  # where the bytes are bare samples, and no file
    tone_settings: dict[str, str] = field(default_factory=dict)
    also_at: tuple[str, ...] = ()
    is_picture: bool = False  # the container says so, whatever the name and the first bytes
    is_own: bool = False  # the container's own text or bookkeeping, which is not listed unless it is a picture
    listed_as: str = ""  # why it is only listed, as a sentence
    gap: str = ""  # it stands for something that could not be looked into; a sentence
    error: ImageError | None = None  # why it cannot be read
    keeps: object = None  # what must stay open for `chunks` to work


def over_limit(what: str) -> ImageError:
    return ImageError("too_large", f"{what}. {UNPACK}.")


def too_many_parts() -> ImageError:
    return over_limit(f"The document holds more than the limit of {MOST_PARTS:,} parts")


def encrypted(what: str) -> ImageError:
    return ImageError("encrypted", f"{what} is encrypted. Obtain the password, and examine a decrypted copy.")


def damaged(what: str, cause: object) -> ImageError:
    """Return the error for a damaged part.

    A library's message may name the stream by its address in memory. That is left out, since it differs from run to
    run.
    """
    words = re.sub(r"(stream )?<[\w.]+ [^<>]*>:?", "", str(cause)).strip(" .") or type(cause).__name__
    return ImageError("corrupt", f"{what} is damaged ({words[:200]}). Obtain an intact copy.")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report any error of a library as damage to `what`. Libraries signal damage with many types of error."""
    try:
        yield
    except (CeforError, MemoryError):
        raise
    except Exception as error:
        raise damaged(what, error) from error


def add_setting(settings: dict[str, str], name: str, value: str) -> None:
    """Record a tone setting. A picture that is shown several times may have several values, of which ten are kept."""
    values = settings[name].split("; ") if name in settings else []
    values.append(value[:100])
    settings[name] = "; ".join(dict.fromkeys(values[:10]))
