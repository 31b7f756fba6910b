"""Read what Office and OpenDocument files say of their pictures: which are previews, and in what tones each shows."""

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
    """Yield each element of an XML part, as the last item after the nearest of its ancestors.

    The part is parsed as a stream, and no tree is built, so a long document takes little memory.
    """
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
    parser.StartElementHandler = start
    parser.EntityDeclHandler = refuse
    parser.EndElementHandler = lambda name: open_elements.pop()
    with reading("This part"):
        for chunk in part.chunks():
            parser.Parse(chunk)
            yield from found
            found.clear()
        parser.Parse(b"", True)
    yield from found


def _number(text: str) -> float | None:
    """Read a number, with or without a per cent sign."""
    found = re.fullmatch(r"([-+]?\d{1,9}(?:\.\d+)?)%?", text.strip())
    return float(found[1]) if found else None


def _resolved(folder: str, target: str) -> str:
    """Turn a link from within `folder` into the name of a part, in lower case."""
    return posixpath.normpath(posixpath.join(folder, unquote(target))).lstrip("/").casefold()


def _office_settings(part: Part) -> Iterator[tuple[str, str, str]]:
    """Yield each tone setting in an Office part: the relationship that names its picture, its name and its value."""
    for *ancestors, (name, attributes) in _elements(part):
        if name == "imagedata":
            link = attributes.get("id") or attributes.get("relid", "")
            for key, neutral in VML_SETTINGS.items():
                if key in attributes and attributes[key] not in neutral:
                    yield link, f"v:imagedata {key}", attributes[key]
        elif name in BLIP_EFFECTS and (blip := dict(ancestors).get("blip")):
            prefix = "a14" if name == "brightnessContrast" else "a"
            for key in BLIP_EFFECTS[name]:
                value = attributes.get(key, "0")
                if amount := _number(value):
                    quoted = value if value.endswith("%") else f"{value} ({amount / 1000:+g}%)"
                    yield blip.get("embed", ""), f"{prefix}:{name} {key}", quoted


def _opendocument_settings(parts: list[Part]) -> Iterator[tuple[str, str, str]]:
    """Yield each tone setting in an OpenDocument file: its picture's part, its name and its value.

    A picture lies in a frame. The frame's style holds the settings, and may inherit some from another style.
    """
    styles: dict[str, Settings] = {}
    for part in parts:
        for *ancestors, (name, attributes) in _elements(part):
            parent, parent_attributes = ancestors[-1] if ancestors else ("", {})
            if name == "style":
                inherited = styles.get(attributes.get("parent-style-name", ""), {})
                styles[attributes.get("name", "")] = dict(inherited)
            elif name == "graphic-properties" and parent == "style":
                own = {key: attributes[key] for key in ODF_SETTINGS if key in attributes}
                styles[parent_attributes.get("name", "")] |= own
            elif name == "image" and parent == "frame":
                style = styles.get(parent_attributes.get("style-name", ""), {})
                for key, value in style.items():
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
        """Return a part, and count it against the limit on the XML that is searched."""
        self._searched += self.parts[name].size
        if self._searched > MOST_XML:
            raise over_limit(f"The document's text is over the limit of {MOST_XML >> 20} MB")
        return self.parts[name]

    def _note(self, name: str, error: ImageError) -> None:
        """Record that a part could not be searched."""
        message = f"The tone settings that this part may give to pictures were not read. {error.message}"
        self.errors[name] = ImageError(error.code, message)

    def _picture_links(self, name: str, folder: str) -> dict[str | None, str]:
        """Read a list of relationships, and return the part of each picture by the relationship's id."""
        links = [attributes for *_, (_, attributes) in _elements(self._searchable(name))]
        pictures = [link for link in links if link.get("Type", "").endswith("/image")]
        return {link.get("Id"): _resolved(folder, link.get("Target", "")) for link in pictures}

    def read_office(self) -> None:
        """Search each part that links to a picture. The links of `a/b.xml` are listed in `a/_rels/b.xml.rels`."""
        for name in self.parts:
            match = re.fullmatch(r"(.*?)/?_rels/(.+)\.rels", name)
            if not match:
                continue
            folder, source_name = match.groups()
            source = posixpath.join(folder, source_name)
            being_read = name
            try:
                targets = self._picture_links(name, folder)
                being_read = source
                if targets and source in self.parts:
                    for link, setting, value in _office_settings(self._searchable(source)):
                        add_setting(self.settings[targets.get(link, "")], setting, value)
            except ImageError as error:
                self._note(being_read, error)

    def read_opendocument(self) -> None:
        """Search the styles and the content. Raises if the manifest says that the file is encrypted."""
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
    """Add to a zip archive's parts what it says of them, if it is an office file."""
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
