"""What an editor has recorded in a file's XMP. It is quoted as plain text, and never trusted."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

LARGEST = 4 << 20  # bytes
LONGEST_VALUE, MOST_VALUES = 200, 60
CAMERA_RAW = "http://ns.adobe.com/camera-raw-settings/1.0/"
DARKTABLE = "http://darktable.sf.net/"
PHOTOSHOP = "http://ns.adobe.com/photoshop/1.0/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
SOFTWARE = (
    ("http://ns.adobe.com/xap/1.0/", "CreatorTool"),
    ("http://ns.adobe.com/xap/1.0/sType/ResourceEvent#", "softwareAgent"),
)
SLIDERS = re.compile(
    r"(Local)?(Exposure|Contrast|Highlights|Shadows|Whites|Blacks|Clarity|Dehaze|Brightness)(2012)?"
    r"|FillLight|HighlightRecovery|Parametric(Shadows|Darks|Lights|Highlights)"
)
DEFAULTS = {"Brightness": 50.0, "Contrast": 25.0, "Shadows": 5.0}  # of the process before 2012; elsewhere 0 is neutral
CURVES = re.compile(r"ToneCurve(PV2012)?(Red|Green|Blue)?")
DARKTABLE_TONES = {
    "exposure", "tonecurve", "rgbcurve", "levels", "rgblevels", "colisa", "basecurve", "filmic", "filmicrgb", "sigmoid",
    "toneequal", "shadhi", "basicadj", "colorbalance", "colorbalancergb", "globaltonemap", "zonesystem", "bilat", "agx",
}  # fmt: skip
PHOTOSHOP_TONES = re.compile(
    r"(?im)^[\t ]*(?:Modify |New )?(Levels|Curves|Brightness/Contrast|Exposure|Equalize|Shadows?/Highlights?"
    r"|Auto (?:Tone|Contrast|Levels|Color)|HDR Toning|Camera Raw Filter)\b(.*)$"
)

Name = tuple[str, str]  # a namespace, and a name in it


@dataclass(frozen=True)
class Record:
    software: tuple[str, ...] = ()
    tone_settings: dict[str, str] = field(default_factory=dict)  # those that are not neutral, under their own names
    is_applied: bool = True  # False where the record says that the pixels do not have the settings yet


class UnreadableRecord(Exception):
    """The message says why, after "it"."""


def _refuse_declarations(*_: object) -> None:
    raise UnreadableRecord("declares a document type or entities, which XMP forbids")


class _Properties:
    """Each property with its text, in order. XMP may write one as an attribute, an element or a list."""

    def __init__(self, packet: bytes) -> None:
        self.found: list[tuple[Name, str]] = []
        self._open: list[tuple[Name, list[str]]] = []
        self._looks = 0  # open elements that hold a camera profile's own curve, which nobody set
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = _refuse_declarations
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._open[-1][1].append(text)
        parser.Parse(packet, True)

    @staticmethod
    def _name(text: str) -> Name:
        namespace, _, name = text.rpartition(" ")
        return namespace, name

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append((self._name(tag), []))
        self._looks += self._name(tag) == (CAMERA_RAW, "Look")
        self.found += [] if self._looks else [(self._name(key), value) for key, value in attributes.items()]

    def _end(self, tag: str) -> None:
        name, parts = self._open.pop()
        text = "".join(parts).strip()
        if name[0] == RDF and self._open and text:
            self._open[-1][1].append(text + ";" * (name[1] == "li"))
        elif text and not self._looks:
            self.found.append((name, text.rstrip(";")))
        self._looks -= name == (CAMERA_RAW, "Look")


def _plain(text: str) -> str:
    return " ".join(text.split())[:LONGEST_VALUE]


def _is_neutral(name: str, value: str) -> bool:
    if CURVES.fullmatch(name):
        numbers = re.findall(r"\d+", value)
        return numbers[::2] == numbers[1::2]
    try:
        return float(value) in (0, DEFAULTS.get(name, 0))
    except ValueError:
        return False


def _darktable(found: list[tuple[Name, str]]) -> dict[str, str]:
    """The tone modules that the history leaves switched on."""
    operations, states = (
        [text for name, text in found if name == (DARKTABLE, key)] for key in ("operation", "enabled")
    )
    end = next(
        (
            int(text)
            for name, text in found
            if name == (DARKTABLE, "history_end") and text.isdecimal() and len(text) < 9
        ),
        None,
    )
    last = dict(list(zip(operations, states, strict=False))[:end])
    return {name: "enabled" for name, state in last.items() if state == "1" and name in DARKTABLE_TONES}


def read_record(packet: bytes) -> Record:
    if len(packet) > LARGEST:
        raise UnreadableRecord(f"is larger than {LARGEST >> 20} MB")
    try:
        found = _Properties(packet.strip(b"\0 \r\n") if packet.lstrip(b"\0 \r\n")[1:2] != b"\0" else packet).found
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise UnreadableRecord("is not well-formed XML") from error
    settings = {}
    for (namespace, name), text in found:
        if (
            namespace == CAMERA_RAW
            and (SLIDERS.fullmatch(name) or CURVES.fullmatch(name))
            and not _is_neutral(name, text)
        ):
            settings[name] = _plain(text)
        elif (namespace, name) == (PHOTOSHOP, "History"):
            settings |= {step[1]: _plain(step[2]) or "in the history" for step in PHOTOSHOP_TONES.finditer(text)}
    software = [_plain(text) for name, text in found if name in SOFTWARE]
    software += ["darktable"] * (not software and any(name[0] == DARKTABLE for name, _ in found))
    is_applied = not any(name == (CAMERA_RAW, "AlreadyApplied") and text.lower() == "false" for name, text in found)
    settings = dict(list((settings | _darktable(found)).items())[:MOST_VALUES])
    return Record(tuple(dict.fromkeys(filter(None, software)))[:5], settings, is_applied)
