"""What Office and OpenDocument files say of their pictures: which are previews, and with what tones each is shown."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote
from xml.parsers import expat

from cefor.errors import ImageError
from cefor.images.documents.parts import Part, add_setting, damaged, encrypted, over_limit, reading

MOST_XML = 256 << 20  # bytes that are searched for settings, in one file
DEEPEST_XML = 1000
NEAREST = 8  # elements; an effect lies at most six deep in its `a:blip`
PREVIEW = "It is the document's own preview, which is a rendering of its first page."
_PREVIEWS = re.compile(r"(docProps|Thumbnails)/thumbnail\.\w+")
_CONTENT = re.compile(r"(?i)(^|/)(media|pictures|embeddings)/|^Object \d+$")  # what the author put in

# Elements within DrawingML's `a:blip`, and their attributes, which are in thousandths of a per cent.
BLIP_EFFECTS = {"lum": ("bright", "contrast"), "brightnessContrast": ("bright", "contrast"), "biLevel": ("thresh",)}
# Attributes with the values that change nothing: of the older `v:imagedata`, and of OpenDocument's graphic styles.
VML_SETTINGS = {"gain": ("1", "65536f"), "blacklevel": ("0", "0f"), "gamma": ("1", "65536f")}
ODF_SETTINGS = {"luminance": 0, "contrast": 0, "red": 0, "green": 0, "blue": 0, "gamma": 100}

Settings = dict[str, str]
Element = tuple[str, dict[str, str]]  # its name, and its attributes, all without their prefixes


def _elements(part: Part) -> Iterator[tuple[Element, ...]]:
    """Each element of an XML part, after the nearest of those that hold it."""
    if part.error:
        raise part.error
    open_elements: list[Element] = []
    found: list[tuple[Element, ...]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > DEEPEST_XML:
            raise damaged("This part", "its elements are nested too deeply")
        own = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        open_elements.append((name.rpartition(":")[2], own))
        found.append(tuple(open_elements[-NEAREST:]))

    def refuse(*_: object) -> None:
        raise damaged("This part", "it declares entities, as no office program does")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    parser.EndElementHandler = lambda name: open_elements.pop()
    with reading("This part"):
        for chunk in part.chunks():
            parser.Parse(chunk)
            yield from found
            found.clear()
        parser.Parse(b"", True)
    yield from found


def _number(text: str) -> float | None:
    found = re.fullmatch(r"([-+]?\d{1,9}(?:\.\d+)?)%?", text.strip())
    return float(found[1]) if found else None


def _resolved(folder: str, target: str) -> str:
    return posixpath.normpath(posixpath.join(folder, unquote(target))).lstrip("/").casefold()


def _drawingml_settings(part: Part) -> Iterator[tuple[str, str, str]]:
    """The relationship that names a picture, a setting's name, and its value."""
    for *outer, (name, attributes) in _elements(part):
        if name == "imagedata":
            for key, neutral in VML_SETTINGS.items():
                if attributes.get(key, neutral[0]) not in neutral:
                    yield attributes.get("id") or attributes.get("relid", ""), f"v:imagedata {key}", attributes[key]
        elif name in BLIP_EFFECTS and (blip := dict(outer).get("blip")):
            prefix = "a14" if name == "brightnessContrast" else "a"
            for key in BLIP_EFFECTS[name]:
                if amount := _number(value := attributes.get(key, "0")):
                    quoted = value if value.endswith("%") else f"{value} ({amount / 1000:+g}%)"
                    yield blip.get("embed", ""), f"{prefix}:{name} {key}", quoted


def _opendocument_settings(parts: list[Part]) -> Iterator[tuple[str, str, str]]:
    """A picture's part, a setting's name, and its value. A frame has a style, which may build on another."""
    styles: dict[str, Settings] = {}
    for part in parts:
        for *outer, (name, attributes) in _elements(part):
            holder, of_holder = outer[-1] if outer else ("", {})
            if name == "style":
                styles[attributes.get("name", "")] = dict(styles.get(attributes.get("parent-style-name", ""), {}))
            elif name == "graphic-properties" and holder == "style":
                styles[of_holder.get("name", "")] |= {key: attributes[key] for key in ODF_SETTINGS if key in attributes}
            elif name == "image" and holder == "frame":
                for key, value in styles.get(of_holder.get("style-name", ""), {}).items():
                    if _number(value) not in (None, ODF_SETTINGS[key]):
                        yield _resolved("", attributes.get("href", "")), f"draw:{key}", value


class _Package:
    """The tone settings of an office file's pictures, and the parts that could not be searched for them."""

    def __init__(self, parts: list[Part]) -> None:
        self.parts = {part.name.casefold(): part for part in parts}
        self.settings: dict[str, Settings] = defaultdict(dict)
        self.errors: dict[str, ImageError] = {}
        self._searched = 0

    def _searchable(self, name: str) -> Part:
        self._searched += self.parts[name].size
        if self._searched > MOST_XML:
            raise over_limit(f"The document's text is over the limit of {MOST_XML >> 20} MB")
        return self.parts[name]

    def _note(self, name: str, error: ImageError) -> None:
        message = f"The tone settings that this part may give to pictures were not read. {error.message}"
        self.errors[name] = ImageError(error.code, message)

    def read_office(self) -> None:
        for name in self.parts:
            if not (match := re.fullmatch(r"(.*?)/?_rels/(.+)\.rels", name)):
                continue
            at_fault, source = name, posixpath.join(match[1], match[2])
            try:
                links = [attributes for *_, (_, attributes) in _elements(self._searchable(name))]
                pictures = [link for link in links if link.get("Type", "").endswith("/image")]
                targets = {link.get("Id"): _resolved(match[1], link.get("Target", "")) for link in pictures}
                at_fault = source
                if targets and source in self.parts:
                    for link, setting, value in _drawingml_settings(self._searchable(source)):
                        add_setting(self.settings[targets.get(link, "")], setting, value)
            except ImageError as error:
                self._note(at_fault, error)

    def read_opendocument(self) -> None:
        manifest = self._searchable("meta-inf/manifest.xml")
        if any(name == "encryption-data" for *_, (name, _) in _elements(manifest)):
            raise encrypted("The OpenDocument file")
        names = [name for name in ("styles.xml", "content.xml") if name in self.parts]
        try:
            for target, setting, value in _opendocument_settings([self._searchable(name) for name in names]):
                add_setting(self.settings[target], setting, value)
        except ImageError as error:
            self._note(names[-1], error)


def described(parts: list[Part]) -> list[Part]:
    """The parts of a zip archive, with what it says of them if it is an office file."""
    package = _Package(parts)
    if "[content_types].xml" in package.parts:
        package.read_office()
    elif {"mimetype", "meta-inf/manifest.xml"} <= package.parts.keys():
        package.read_opendocument()
    else:
        return parts
    return [
        replace(
            part,
            tone_settings=package.settings.get(part.name.casefold(), {}),
            is_own=not _CONTENT.search(part.name),
            listed_as=PREVIEW if _PREVIEWS.fullmatch(part.name) else "",
            error=package.errors.get(part.name.casefold(), part.error),
        )
        for part in parts
    ]
