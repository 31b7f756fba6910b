import struct

import numpy as np
import pytest
from PIL import Image, ImageOps

import cefor
from cefor.images.xmp import UnreadableRecord, read_record
from tests import helpers
from tests.helpers import encoded, gamma, photo

CRS = "http://ns.adobe.com/camera-raw-settings/1.0/"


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
    assert (finding.verdict, thumbnail.state) == ("inconclusive", "differs") and "no finding" in thumbnail.summary
    assert np.sqrt(np.mean((thumbnail.curve - gamma(0.7).astype(int))[helpers.green()] ** 2)) < 3


def test_a_thumbnail_that_differs_rules_out_no_evidence_and_makes_no_finding():
    darker = small(lambda image: image.point(gamma(1.5).tolist() * 3))
    agreeing, differing = (frame(encoded(photo(), "PNG", exif=exif_with(copy))) for copy in (small(), darker))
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


def test_entities_are_not_expanded():
    with pytest.raises(UnreadableRecord):
        read_record(xmp('crs:Contrast2012="&a;"', '<!DOCTYPE x [<!ENTITY a "+60">]>'))
