import io
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

import cefor
from cefor.examination.exhibit import Exhibit
from cefor.examination.witnesses.editor import editor_of, sign_of_editing
from cefor.images.reading import open_document
from cefor.settings import Settings
from tests import helpers
from tests.helpers import encoded, gamma, photo

CRS = "http://ns.adobe.com/camera-raw-settings/1.0/"
SMALL = photo()[:32, :32]


def exif_with(thumbnail):
    """An empty first directory, and a second that points at the thumbnail."""
    entries = struct.pack("<HHII", 513, 4, 1, 44) + struct.pack("<HHII", 514, 4, 1, len(thumbnail))
    return b"Exif\0\0II*\0" + struct.pack("<IHIH", 8, 0, 14, 2) + entries + bytes(4) + thumbnail


def small(change=lambda image: image):
    return encoded(np.asarray(change(Image.fromarray(photo()).resize((120, 120), Image.Resampling.BOX))), quality=85)


def xmp(attributes, before=""):
    rdf = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
    body = f'<rdf:RDF {rdf}><rdf:Description xmlns:crs="{CRS}" {attributes}/></rdf:RDF>'
    return f'{before}<x:xmpmeta xmlns:x="adobe:ns:meta/">{body}</x:xmpmeta>'.encode()


def written_by(software):
    exif = Image.Exif()
    exif[305] = software
    return exif


def editor(image):
    return editor_of(Exhibit(open_document(image), Settings()))


def frame(content):
    finding = cefor.analyze(content, localize=False)
    helpers.validator().validate(finding.report())
    return finding


@pytest.mark.parametrize(
    "change",
    [lambda image: ImageOps.expand(image, (20, 0)), lambda image: image.rotate(90)],
    ids=["between bars", "turned"],
)
def test_the_thumbnail_gives_the_curve_where_no_comb_is_left(change):
    finding = frame(encoded(gamma(0.7)[photo()], quality=30, exif=exif_with(small(change))))
    thumbnail = finding.witnesses.thumbnail
    assert (finding.verdict, thumbnail.state) == (
        "inconclusive",
        "differs",
    ) and "not prove an edit" in thumbnail.summary
    assert np.sqrt(np.mean((thumbnail.curve - gamma(0.7).astype(int))[helpers.green()] ** 2)) < 3


def test_a_thumbnail_that_differs_rules_out_no_evidence_and_makes_no_finding():
    reduced = np.asarray(Image.fromarray(helpers.cat()).reduce(3))
    copies = (encoded(curve[reduced], quality=85) for curve in (gamma(1), gamma(1.5)))
    agreeing, differing = (frame(encoded(helpers.cat(), "PNG", exif=exif_with(copy))) for copy in copies)
    assert (agreeing.witnesses.thumbnail.state, differing.judgement.reason) == ("agrees", "witness")


def test_the_thumbnail_fixes_the_shift_that_a_comb_leaves_open():
    truth = helpers.table(lambda u: (255 * u - 3) / 200)
    finding = frame(encoded(truth[photo()], "PNG", exif=exif_with(small())))
    assert "two independent traces agree" in finding.summary
    assert finding.estimate.parameters["black"] == pytest.approx(3, abs=2)


@pytest.mark.parametrize(
    "thumbnail", [small()[:300], encoded(helpers.other_photos()["cat"][::4, ::4])], ids=["cut", "cat"]
)
def test_a_useless_thumbnail_fails_nothing(thumbnail):
    finding = frame(encoded(gamma(0.7)[photo()], "PNG", exif=exif_with(thumbnail)))
    assert (finding.verdict, finding.witnesses.thumbnail.state) == ("enhanced", "unusable")


@pytest.mark.parametrize(("contrast", "stated"), [("+60", {"Contrast2012": "+60"}), ("0", {})])
def test_an_editors_settings_are_quoted_unless_they_are_neutral(contrast, stated):
    packet = xmp(f'crs:Contrast2012="{contrast}" crs:Exposure2012="0.00" crs:AlreadyApplied="True"')
    finding = frame(encoded(helpers.cat(), "TIFF", tiffinfo={700: packet}))
    assert finding.witnesses.editor.tone_settings == stated
    assert finding.verdict == ("inconclusive" if stated else "no_evidence")


def test_extended_xmp_is_put_together_in_the_order_of_its_offsets():
    long, key = xmp('crs:Exposure2012="+1.50"' + " " * 90_000), b"0123456789ABCDEF" * 2
    main = xmp(f'xmlns:n="http://ns.adobe.com/xmp/note/" n:HasExtendedXMP="{key.decode()}" crs:Blacks2012="-9"')

    def part(key, packet, at):
        body = (
            b"http://ns.adobe.com/xmp/extension/\0" + key + struct.pack(">II", len(packet), at) + packet[at:][:60_000]
        )
        return b"\xff\xe1" + struct.pack(">H", len(body) + 2) + body

    plain = encoded(SMALL, xmp=main)
    stale = part(b"F" * 32, xmp('crs:Exposure2012="-4"'), 0)
    whole = plain[:2] + part(key, long, 60_000) + part(key, long, 0) + stale + plain[2:]
    assert editor(whole).tone_settings == {"Blacks2012": "-9", "Exposure2012": "+1.50"}
    half = editor(plain[:2] + part(key, long, 0) + plain[2:])
    assert half.tone_settings == {"Blacks2012": "-9"} and "extended XMP was not read" in half.summary


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_jpeg_xl_has_its_record_in_boxes(is_compressed):
    def box(kind, body):
        return struct.pack(">I", len(body) + 8) + kind + body

    def metadata(kind, body):
        return box(b"brob", kind + imagecodecs.brotli_encode(body)) if is_compressed else box(kind, body)

    picture = imagecodecs.jpegxl_encode(SMALL, lossless=True, effort=1, usecontainer=True)
    exif = bytes(4) + written_by("GIMP 3.0").tobytes().removeprefix(b"Exif\0\0")
    record = editor(picture + metadata(b"Exif", exif) + metadata(b"xml ", xmp('crs:Contrast2012="+60"')))
    assert (record.software, record.tone_settings) == ("GIMP 3.0", {"Contrast2012": "+60"})


def test_a_heic_has_a_thumbnail_of_its_own():
    stream = io.BytesIO()
    pillow_heif.from_pillow(Image.fromarray(photo()[:256, 128:384])).save(stream, quality=80, thumbnails=[128])
    assert frame(stream.getvalue()).witnesses.thumbnail.state == "agrees"


@pytest.mark.parametrize(
    ("software", "is_an_editor"),
    [("Photos 9.0", True), ("Snapseed 2.0", True), ("17.4.1", False), ("HDR+ 1.0.540104767zd", False)],
)
def test_an_editors_name_rules_out_no_evidence(software, is_an_editor):
    finding = frame(encoded(helpers.cat(), "PNG", exif=written_by(software)))
    assert finding.verdict == ("inconclusive" if is_an_editor else "no_evidence")
    assert (f"names the editor {software}" in finding.summary) == is_an_editor


@pytest.mark.parametrize(("software", "is_marked"), [("Adobe Lightroom 7.1", False), ("GIMP 3.0", True)])
def test_neutral_settings_excuse_only_the_editor_that_wrote_them(software, is_marked):
    record = editor(encoded(SMALL, exif=written_by(software), xmp=xmp('crs:Exposure2012="0.00"')))
    assert bool(sign_of_editing(record)) == is_marked


@pytest.mark.parametrize(
    ("picture", "beside", "is_its_own"),
    [
        ("IMG_0042.JPG", "IMG_0042.AAE", True),
        ("IMG_E0042.JPG", "IMG_O0042.AAE", True),
        ("a.jpg", "a.xmp", True),
        ("a.jpg", "a.jpg.xmp", True),
        ("IMG_0042.JPG", "IMG_0043.AAE", False),
    ],
)
def test_an_editors_file_beside_the_picture_is_named(tmp_path, picture, beside, is_its_own):
    (tmp_path / beside).touch()
    sign = sign_of_editing(editor(helpers.save(tmp_path / picture, SMALL)))
    assert sign == (f"an editor's file, {beside}, lies beside the picture" if is_its_own else None)


def test_no_editor_changes_a_raw_files_samples(tmp_path):
    (tmp_path / "a.xmp").touch()
    assert sign_of_editing(editor(helpers.write_dng(tmp_path / "a.dng", helpers.deepened(12)))) is None


def test_samsungs_trailer_is_a_mark_only_with_the_editors_data():
    camera = encoded(SMALL) + b"\0\0\1\x0a\x0e\0\0\0Image_UTC_Data1700000000000"
    edited = camera + b'\0\0\xa1\x0b\x18\0\0\0PhotoEditor_Re_Edit_Data{"toneValue":"{}"}'
    assert sign_of_editing(editor(camera + b"SEFT")) is None
    assert "Samsung" in sign_of_editing(editor(edited + b"SEFT"))
