"""Read an XMP packet as the tree of properties that it is, in time and memory proportional to its size."""

from collections import defaultdict
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

LARGEST = 4 << 20  # bytes
MOST_ELEMENTS = 200_000  # a packet of the largest size that is full of brush strokes has about half as many
DEEPEST = 64  # elements within each other; Lightroom's masks need about 16
PREFIXES = {
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#": "rdf",
    "http://ns.adobe.com/xap/1.0/": "xmp",
    "http://ns.adobe.com/xap/1.0/mm/": "xmpMM",
    "http://ns.adobe.com/xap/1.0/sType/ResourceEvent#": "stEvt",
    "http://ns.adobe.com/camera-raw-settings/1.0/": "crs",
    "http://ns.adobe.com/photoshop/1.0/": "photoshop",
    "http://darktable.sf.net/": "darktable",
}
LISTS = ("rdf:Seq", "rdf:Bag", "rdf:Alt")
OTHER = "other"  # stands for every name in a namespace that cefor has no use for

Properties = dict[str, "Value"]  # by their usual prefix and name, such as `crs:Exposure2012`
Value = str | list["Value"] | Properties


class UnreadableRecord(Exception):
    """An XMP packet cannot be read. The message completes a sentence that starts with "it"."""


def _refuse_declarations(*_: object) -> None:
    raise UnreadableRecord("declares a document type or entities, which XMP forbids")


class _Builder:
    """Builds elements under their usual prefixes, whichever the packet chose.

    An XML library's own handling of namespaces copies the namespace, however long, into the name of every element.
    """

    def __init__(self) -> None:
        self.tree = TreeBuilder()
        self._meanings: defaultdict[str, list[str | None]] = defaultdict(list)  # of each prefix, the innermost last
        self._open: list[tuple[str, list[str]]] = []  # each element's name, and the prefixes that it declared
        self._count = 0

    def _usual(self, qualified: str) -> str:
        """Rewrite a name such as `c:Dehaze` with its namespace's usual prefix, or as `OTHER`."""
        prefix, _, name = qualified.rpartition(":")
        meanings = self._meanings.get(prefix)
        return f"{meanings[-1]}:{name}" if meanings and meanings[-1] else OTHER

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Open an element, and put the prefixes that it declares in force."""
        self._count += 1
        if self._count > MOST_ELEMENTS or len(self._open) >= DEEPEST:
            raise UnreadableRecord("has more elements, or deeper ones, than any editor writes")
        declared = []
        for key, namespace in attributes.items():
            keyword, _, prefix = key.partition(":")
            if keyword == "xmlns":
                self._meanings[prefix].append(PREFIXES.get(namespace))
                declared.append(prefix)
        name = self._usual(tag)
        self._open.append((name, declared))
        self.tree.start(name, {self._usual(key): text for key, text in attributes.items()})

    def end(self, tag: str) -> None:
        """Close an element, and withdraw the prefixes that it declared."""
        name, declared = self._open.pop()
        for prefix in declared:
            self._meanings[prefix].pop()
        self.tree.end(name)


def _fields(element: Element) -> Properties:
    """Collect a structure's fields. XMP writes each as an attribute or an element, perhaps in an `rdf:Description`."""
    fields: Properties = dict(element.attrib)
    for child in element:
        if child.tag == "rdf:Description":
            fields |= _fields(child)
        else:
            fields[child.tag] = _value(child)
    return {name: value for name, value in fields.items() if name != OTHER and not name.startswith("rdf:")}


def _value(element: Element) -> Value:
    """Read a property as a list, a structure or text."""
    if len(element) and element[0].tag in LISTS:
        return [_value(item) for item in element[0]]
    return _fields(element) or (element.text or "").strip()


def read_properties(packet: bytes) -> Properties:
    """Parse a packet into the picture's own properties. Those of a preset or a mask stay nested within it."""
    if len(packet) > LARGEST:
        raise UnreadableRecord(f"is larger than {LARGEST >> 20} MB")
    trimmed = packet.strip(b"\0 \r\n")
    is_utf16 = b"\0" in trimmed[:4]
    builder = _Builder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = _refuse_declarations
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.tree.data
    try:
        parser.Parse(packet if is_utf16 else trimmed, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise UnreadableRecord("is incomplete, or is not well-formed XML") from error
    root = next(builder.tree.close().iter("rdf:RDF"), None)
    return {} if root is None else _fields(root)


def text_of(properties: Properties, name: str) -> str:
    """Return a property's text, or a list's items with semicolons between them. It is empty if there is none."""
    value = properties.get(name, "")
    items = value if isinstance(value, list) else [value]
    return ";".join(item for item in items if isinstance(item, str))


def structures_of(properties: Properties, name: str) -> list[Properties]:
    """Return the items of a list of structures, such as the steps of a history."""
    value = properties.get(name)
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []
