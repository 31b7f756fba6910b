"""What comes out of archives, e-mails, PDFs and office files: the stored bytes, each part's place, and refusals."""

import base64
import struct
import tracemalloc
import zipfile
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pikepdf
import pytest

import cefor
from cefor.images.document_pictures import list_members, open_member
from cefor.images.documents import contents, pdf_streams
from cefor.images.documents import pdf as pdf_reader
from tests.documents import add_page, image, mail, pdf, saved, word, zipped
from tests.helpers import encoded, green, photo

GREY, COLOUR = green()[:70, :81].copy(), photo()[:70, :81].copy()
PNG, JPEG = encoded(GREY, "PNG"), encoded(COLOUR)


def parts(document):
    return {picture.member.name: picture for picture in cefor.pictures(document, everything=True)}


def statuses(document):
    return {name: picture.member.code or picture.member.status for name, picture in parts(document).items()}


def only(document):
    (picture,) = cefor.pictures(document)
    return picture


def refusal(document):
    with pytest.raises(cefor.ImageError) as caught:
        parts(document)
    return caught.value.code


def test_documents_are_opened_within_each_other_and_hand_over_the_stored_bytes():
    archive = zipped(
        {
            "a/b.docx": word(PNG),
            "notes.txt": "seen",
            "__MACOSX/._b": b"\0\5\26\7",
            "icon.png": encoded(GREY[:9, :9], "PNG"),
        }
    )
    forwarded = mail(("side.jpg", JPEG))
    message = mail(("more.zip", archive), ("a.jpg", JPEG), ("a.jpg", PNG), ("first.eml", forwarded))
    message.get_body().set_content(f'<img src="data:image/png;base64,{base64.b64encode(PNG).decode()}">', "html")
    assert [(name, part.member.status, part.content) for name, part in parts(bytes(message)).items()] == [
        ("part 1, picture 1", "picture", PNG),
        ("more.zip, a/b.docx, word/media/image1.png", "picture", PNG),
        ("more.zip, notes.txt", "skipped", b""),
        ("more.zip, icon.png", "listed", b""),
        ("a.jpg", "picture", JPEG),
        ("(2) a.jpg", "picture", PNG),
        ("first.eml, side.jpg", "picture", JPEG),
    ]


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_zip_methods(method):
    assert only(zipped({"a.png": PNG}, method)).content == PNG


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "JPEG", "BMP"])
def test_a_large_part_is_read_from_a_temporary_file(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "IN_MEMORY", 99)
    (path := tmp_path / "a.zip").write_bytes(zipped({"b.zip": zipped({"c": encoded(GREY, kind)})}))
    (member,) = list_members(str(path))
    with open_member(str(path), member, 1) as document:
        assert document.page(0).samples.shape[:2] == GREY.shape
    with pytest.raises(cefor.ImageError, match="no longer holds"):
        open_member(str(path), replace(member, sha256="0" * 64), 1)


def _packed_nibbles(values):
    padded = np.pad(values, ((0, 0), (0, 1)))
    return (padded[:, ::2] << 4 | padded[:, 1::2]).tobytes()


PREDICTED = zlib.compress(np.c_[np.full(70, 2, "u1"), np.diff(GREY, axis=0, prepend=np.uint8(0))].tobytes())
REVERSED = f"[/Indexed /DeviceGray 255 <{bytes(range(255, -1, -1)).hex()}>]"


@pytest.mark.parametrize(
    ("content", "fields", "expected"),
    [
        (COLOUR.tobytes(), {"ColorSpace": "/DeviceRGB"}, COLOUR),
        ((GREY * np.uint16(255)).astype(">u2").tobytes(), {"BitsPerComponent": 16}, GREY * np.uint16(255)),
        (_packed_nibbles(GREY >> 4), {"BitsPerComponent": 4}, GREY >> 4),
        (GREY.tobytes(), {"ColorSpace": REVERSED}, 255 - GREY),
        (np.dstack([255 - COLOUR, GREY]).tobytes(), {"ColorSpace": "/DeviceCMYK"}, COLOUR),
        (PREDICTED, {"Filter": "[/FlateDecode]", "DecodeParms": "[<</Predictor 15/Columns 81>>]"}, GREY),
        (GREY.tobytes(), {"Decode": "[0.2 0.9]"}, GREY),
        (imagecodecs.lzw_encode(GREY.tobytes()), {"Filter": "/LZWDecode"}, GREY),
    ],
    ids=["colour", "16 bits", "4 bits", "palette", "cmyk", "predictor", "decode", "lzw"],
)
def test_a_pdfs_samples_are_read_as_stored(content, fields, expected):
    document = pikepdf.new()
    add_page(document, image(document, content, 81, 70, **fields))
    assert np.array_equal(only(saved(document)).open(1).page(0).samples.squeeze(), expected)


def test_a_pdfs_pictures_go_by_page_and_drawing_order_wherever_they_hide():
    document = pikepdf.new()
    mask = image(document, ((GREY > 100) * np.uint8(255)).tobytes(), 81, 70)
    first = image(document, GREY.tobytes(), 81, 70, SMask=mask)
    wrapped = image(document, base64.a85encode(JPEG) + b"~>", 81, 70, Filter="[/ASCII85Decode /DCTDecode]")
    form = document.make_stream(b"/J Do /F Do", Subtype=pikepdf.Name.Form)
    form.Resources = pikepdf.Dictionary(XObject={"/J": wrapped, "/F": form})
    add_page(document, first, form)
    page = add_page(document, first)
    page.Contents.write(
        b"/I9 Do BI /W 81 /H 70 /BPC 8 /CS /G /F /AHx ID " + GREY.tobytes().hex().encode() + b"> EI /Lost Do"
    )
    page.Resources.XObject.Unused = image(document, (255 - GREY).tobytes(), 81, 70)
    document.attachments["a.png"] = PNG
    found = parts(saved(document))
    names = list(found)
    assert names[:3] == ["page 1, picture 1", "page 1, picture 1, mask", "page 1, picture 2"]
    assert found["page 1, picture 1"].member.also_at == ("page 2, picture 1",)
    assert np.array_equal(found["page 1, picture 1"].open(1).page(0).valid, GREY > 100)
    assert (found["page 1, picture 2"].content, found["page 2, picture 2"].content) == (JPEG, GREY.tobytes())
    assert found["page 2, picture 3"].member.code == "corrupt"
    assert names[-2].endswith("on no page") and found["a.png"].content == PNG


def _opendocument(manifest=""):
    styles = '<s:style s:name="bright"><s:graphic-properties d:luminance="20%" d:gamma="100%"/></s:style>'
    frame = '<d:frame d:style-name="own"><d:image x:href="Pictures/a.png"/></d:frame>'
    members = {"mimetype": "odt", "META-INF/manifest.xml": f"<m>{manifest}</m>", "styles.xml": f"<o>{styles}</o>"}
    members["content.xml"] = f'<o><s:style s:name="own" s:parent-style-name="bright"/>{frame}</o>'
    return zipped(members | {"Pictures/a.png": PNG, "Thumbnails/thumbnail.png": PNG})


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (word(PNG, '<a:blip r:embed="r1"><a:lum bright="20000"/></a:blip>'), {"a:lum bright": "20000 (+20%)"}),
        (word(PNG, '<v:imagedata r:id="r1" gain="1.25" blacklevel="0"/>'), {"v:imagedata gain": "1.25"}),
        (word(PNG, '<a:blip r:embed="r1"><a:lum/></a:blip><a:blip r:embed="r2"><a:lum bright="9"/></a:blip>'), {}),
        (_opendocument(), {"draw:luminance": "20%"}),
        (pdf(GREY, Decode="[0.2 0.9]"), {"/Decode": "[0.2 0.9]"}),
        (pdf(GREY, Decode="[0 1]"), {}),
    ],
    ids=["word", "old word", "word, unchanged", "opendocument", "pdf", "pdf, unchanged"],
)
def test_a_documents_own_tone_settings_are_quoted(document, expected):
    assert only(document).member.tone_settings == expected


def _patched(archive, offset, form, value):
    """With a field of the first entry's record in the directory changed."""
    content = bytearray(archive)
    struct.pack_into(form, content, archive.index(b"PK\1\2") + offset, value)
    return bytes(content)


def test_an_encrypted_or_damaged_part_is_named_and_the_rest_goes_on():
    locked = pikepdf.new()
    add_page(locked, image(locked, GREY.tobytes(), 81, 70))
    secret, restricted = (saved(locked, encryption=pikepdf.Encryption(user=key, owner="x")) for key in ("x", ""))
    members = {"a.png": PNG, "secret.pdf": secret, "cut.zip": zipped({"b.png": PNG})[:200], "open.pdf": restricted}
    members |= {"short.pdf": pdf(GREY, Height=99), "bad.docx": word(PNG, "<unclosed>")}
    assert statuses(_patched(zipped(members), 8, "<H", 1)) == {
        "a.png": "encrypted",
        "secret.pdf": "encrypted",
        "cut.zip": "corrupt",
        "open.pdf, page 1, picture 1": "picture",
        "short.pdf, page 1, picture 1": "corrupt",
        "bad.docx, word/document.xml": "corrupt",
        "bad.docx, word/media/image1.png": "picture",
    }
    assert statuses(_patched(zipped({"a.png": PNG}), 16, "<I", 0)) == {"a.png": "corrupt"}
    assert refusal(_opendocument("<m:encryption-data/>")) == "encrypted"


def test_a_document_that_ends_early_says_that_pictures_may_be_missing():
    whole = bytes(mail(("a.png", PNG), ("b.png", PNG)))
    assert statuses(whole[: whole.index(b"b.png") - 130])["the rest"] == "skipped"
    whole = pdf(GREY)
    assert statuses(whole[: whole.rindex(b"startxref")]) == {"page 1, picture 1": "picture", "the rest": "skipped"}


def test_limits(monkeypatch):
    nested = PNG
    for _ in range(9):
        nested = zipped({"a": nested})
    assert list(statuses(nested).values()) == ["too_large"]
    assert statuses(_patched(zipped({"a.png": PNG}), 24, "<I", 3 << 30)) == {"a.png": "too_large"}
    assert list(statuses(pdf(GREY, Width=10**5, Height=10**5)).values()) == ["too_large"]
    two = zipped({"in.zip": zipped({"a.png": PNG, "b.png": PNG}), "c.png": PNG})
    with monkeypatch.context() as patch:
        patch.setattr(contents, "MOST_PARTS", 3)
        assert refusal(two) == "too_large"
    monkeypatch.setattr(contents, "MOST_GROWTH", 0)
    monkeypatch.setattr(contents, "SPARE_BYTES", 3 * len(PNG))
    assert refusal(two) == "too_large"


def test_a_part_that_lies_about_its_size_is_not_unpacked_further():
    swollen = PNG + bytes(20 << 20)
    archive = _patched(zipped({"a.png": swollen}), 24, "<I", len(PNG))
    document = pikepdf.new()
    add_page(document, image(document, swollen, 81, 70))
    tracemalloc.start()
    found = [*statuses(archive).values(), *statuses(saved(document)).values()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == ["corrupt", "too_large"] and peak < 5 << 20


@pytest.mark.parametrize("content", [photo()[:60].tobytes(), bytes(100_000), b"a"], ids=["photo", "zeros", "one byte"])
def test_lzw_is_measured_to_the_byte(content):
    document = pikepdf.new()
    stream = document.make_stream(imagecodecs.lzw_encode(content), Filter=pikepdf.Name.LZWDecode)
    assert pdf_streams.read_stream(stream, len(content)) == content
    with pytest.raises(cefor.ImageError, match="unpacks to more"):
        pdf_streams.read_stream(stream, len(content) - 1)


def test_lzw_is_limited_in_pictures_pages_and_attachments(monkeypatch):
    monkeypatch.setattr(pdf_reader, "LARGEST_CONTENT", 1 << 20)
    monkeypatch.setattr(pdf_reader, "LARGEST_STREAM", 1 << 20)
    swollen = imagecodecs.lzw_encode(b" " * (2 << 20))
    document = pikepdf.new()
    add_page(
        document,
        image(document, swollen, 81, 70, Filter="/LZWDecode"),
        image(document, zlib.compress(swollen), 81, 70, Filter="[/FlateDecode /LZWDecode]"),
    )
    add_page(document).Contents.write(swollen, filter=pikepdf.Name.LZWDecode)
    document.attachments["a.png"] = b""
    document.attachments["a.png"].obj.EF.F.write(swollen, filter=pikepdf.Name.LZWDecode)
    found = statuses(saved(document, stream_decode_level=pikepdf.StreamDecodeLevel.none))
    assert found == dict.fromkeys(["page 1, picture 1", "page 1, picture 2", "page 2", "a.png"], "too_large")
