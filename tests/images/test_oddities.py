"""Odd files give their exact pixels, and damaged ones none."""

import io
import re
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import simplejpeg
import tifffile
from PIL import Image

import cefor
from cefor.batch.inputs import gather
from cefor.errors import ImageError
from cefor.images.decoders.raw import with_filters
from cefor.images.raster import Raster
from cefor.images.reading import open_document, read_image
from tests import helpers

RGB = helpers.gamma(0.7)[helpers.photo()[128:320, 128:384]]
SMALL = RGB[:24, :32]
END = b"\xff\xd9"
MAKE = [(271, "s", 0, "Maker", True)]


def saved(kind, pixels=RGB, **options):
    return helpers.encoded(pixels, kind, **options)


def tiff(*pages):
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        for pixels, options in pages:
            writer.write(pixels, photometric="rgb", metadata=None, **options)
    return stream.getvalue()


def segment(marker, body):
    return bytes([255, marker]) + (len(body) + 2).to_bytes(2) + body


def chunk(kind, body):
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


JPEG, PROGRESSIVE, PNG = saved("JPEG", quality=92), saved("JPEG", quality=92, progressive=True), saved("PNG")
SCAN = JPEG.index(b"\xff\xda") + 14
LAST_TABLE = PROGRESSIVE.rindex(b"\xff\xc4")
ZEROED = JPEG[: SCAN - 3] + bytes(3) + JPEG[SCAN:]
JPEG_TIFF = saved("TIFF", compression="jpeg", quality=92)


@pytest.fixture
def read(tmp_path):
    def from_bytes(data, name="file"):
        (tmp_path / name).write_bytes(data)
        return read_image(tmp_path / name, 5)[0]

    return from_bytes


def codes(raster):
    return [notice.code for notice in raster.notices]


ODD_JPEGS = {
    "stray bytes": JPEG[:20] + b"\0\1\2" + JPEG[20:],
    "profile chunk": JPEG[:20] + segment(0xE2, b"ICC_PROFILE\0\3\1abc") + JPEG[20:],
    "jfif version": JPEG[:11] + b"\7" + JPEG[12:],
    "adobe code": JPEG[:2] + segment(0xEE, b"Adobe\0\x64\0\0\0\0\x09") + JPEG[20:],
    "scan parameters": ZEROED,
    "no end": JPEG[:-2],
    "progressive, no end": PROGRESSIVE[:-2],
    "trailer for an end": JPEG[:-2] + b"written by a phone, 2021\xff\xc4\0\2",
    "filler": JPEG[:-2] + bytes(range(90)) + END,
    "zeros between scans": PROGRESSIVE[:LAST_TABLE] + bytes(30) + PROGRESSIVE[LAST_TABLE:],
    "stray bytes like a marker": JPEG[:20] + b"\0\x12\xff\xe9\x05\x66" + JPEG[20:],
    "progressive, zeros": PROGRESSIVE[:-2] + bytes(90) + END,
}


@pytest.mark.parametrize("name", ODD_JPEGS)
def test_an_odd_jpeg_is_read_and_noted(read, name):
    raster = read(ODD_JPEGS[name])
    assert np.array_equal(raster.samples, Image.open(io.BytesIO(JPEG)))
    assert set(codes(raster)) == {"decoder_warning"}


def cut_strip():
    with tifffile.TiffFile(io.BytesIO(JPEG_TIFF)) as file:
        middle = file.pages[0].dataoffsets[1] + file.pages[0].databytecounts[1] // 2
    return JPEG_TIFF[:middle] + END + JPEG_TIFF[middle + 2 :]


DAMAGED = {
    "half": JPEG[: len(JPEG) // 2],
    "half, behind a harmless oddity": ZEROED[: len(JPEG) // 2] + END,
    "last scan missing": PROGRESSIVE[: PROGRESSIVE.rindex(b"\xff\xda")] + END,
    "a stretch repeated": JPEG[: SCAN + 2000] + JPEG[SCAN + 1000 :],
    "half, then zeros": JPEG[: len(JPEG) // 2].ljust(len(JPEG), b"\0"),
    "a stretch repeated, then zeros": JPEG[: SCAN + 2000] + JPEG[SCAN + 1000 : -2] + bytes(99) + END,
    "half a lossless jpeg": imagecodecs.jpeg8_encode(RGB, lossless=True)[:40_000] + END,
    "strip": cut_strip(),
    "png": PNG[: len(PNG) // 2] + PNG[-12:],
    "jpeg 2000": imagecodecs.jpeg2k_encode(RGB)[:-3000],
    "jpeg xl": imagecodecs.jpegxl_encode(RGB, effort=1)[:-3000],
}


@pytest.mark.parametrize("name", DAMAGED)
def test_missing_or_wrong_pixels_are_refused(read, name):
    with pytest.raises(ImageError) as caught:
        read(DAMAGED[name])
    assert caught.value.code in ("truncated", "corrupt")


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:0"])
@pytest.mark.parametrize("optimize", [False, True])
def test_filler_is_told_from_a_scan_that_lost_step_though_libjpeg_warns_alike(read, subsampling, optimize):
    whole = saved("JPEG", RGB[:96, :128], quality=92, subsampling=subsampling, optimize=optimize)
    middle = len(whole) // 2
    filled = whole[:-2] + bytes(range(90)) + END
    out_of_step = whole[:middle] + whole[middle - 300 :]
    for data in filled, out_of_step:
        with pytest.raises(ValueError, match="extraneous bytes before marker 0xd9"):
            simplejpeg.decode_jpeg(data, strict=True)
    assert codes(read(filled)) == ["decoder_warning"]
    with pytest.raises(ImageError, match="more data than the picture has room for"):
        read(out_of_step)


def test_half_a_scan_and_other_bytes_get_no_verdict(read):
    rng = np.random.default_rng(0)
    for junk in b"the rest of a sector " * 2000, *(rng.integers(0, 255, 60_000, np.uint8).tobytes() for _ in range(5)):
        try:
            assert "doubtful_scan" in codes(read(JPEG[: len(JPEG) // 2] + junk))
        except ImageError as error:
            assert error.code in ("truncated", "corrupt")


WHOLE = {
    "no end chunk": (PNG[:-12], "decoder_warning"),
    "half an end chunk": (PNG[:-5], "decoder_warning"),
    "preview first": (tiff((RGB[::4, ::4], {"subfiletype": 1}), (RGB, {})), "preview_skipped"),
    "unmarked preview": (tiff((RGB[::4, ::4], {}), (RGB, {})), "preview_skipped"),
    "subifd": (
        tiff((RGB[::4, ::4], {"subfiletype": 1, "subifds": 1, "extratags": MAKE}), (RGB, {})),
        "preview_skipped",
    ),
    "developed": (tiff((RGB, {"extratags": [*MAKE, (50706, "B", 4, (1, 4, 0, 0), True)]})), "content_mismatch"),
    "lossless jpeg 2000": (imagecodecs.jpeg2k_encode(RGB), "lossy_compression"),
    "lossless jpeg xl": (imagecodecs.jpegxl_encode(RGB, lossless=True, effort=1), "lossy_compression"),
}


@pytest.mark.parametrize("name", WHOLE)
def test_the_full_picture_is_read_and_the_oddity_noted(read, name):
    raster = read(WHOLE[name][0])
    assert np.array_equal(raster.samples, RGB)
    assert codes(raster) == [WHOLE[name][1]] and not raster.notices[0].mimics


LOSSY = {
    "webp": saved("WEBP"),
    "heic": (helpers.SAMPLES.parent / "tests" / "images" / "small.heic").read_bytes(),
    "jpeg 2000": imagecodecs.jpeg2k_encode(RGB, level=40, reversible=False),
    "jpeg xl": imagecodecs.jpegxl_encode(RGB, distance=1, effort=1),
    "webp in tiff": tiff((RGB, {"compression": "webp", "compressionargs": {"level": 80, "lossless": False}})),
    "jpeg xl in tiff": tiff((RGB, {"compression": "jpegxl", "compressionargs": {"distance": 1, "effort": 1}})),
}


@pytest.mark.parametrize("name", LOSSY)
def test_an_unmodelled_codec_is_read_and_gives_no_verdict(read, tmp_path, name):
    assert np.abs(read(LOSSY[name]).samples.astype(int) - RGB).mean() < 5
    assert cefor.estimate_gamma(tmp_path / "file").verdict == "inconclusive"


def test_a_jpeg_in_a_tiff_is_a_jpeg(read):
    assert read(JPEG_TIFF).jpeg.table == read(JPEG).jpeg.table


def test_each_picture_of_an_mpo_is_a_page():
    document = open_document(saved("MPO", quality=92, save_all=True, append_images=[Image.fromarray(RGB[::-1])]))
    assert len(document.labels) == 2 and np.abs(document.page(1).samples - RGB[::-1].astype(int)).mean() < 5


def test_a_jpeg_with_a_raw_name(read):
    exif = Image.Exif()
    exif[271] = "Maker"
    assert codes(read(saved("JPEG", exif=exif), "phone.dng")) == ["content_mismatch"]
    with pytest.raises(ImageError, match="preview"):
        read(saved("JPEG", exif=exif), "camera.nef")


@pytest.mark.parametrize(("exponent", "verdict"), [(1, "no_evidence"), (0.6, "enhanced")])
def test_declared_widening_is_no_edit_and_hides_none(tmp_path, exponent, verdict):
    seven_bits = helpers.gamma(exponent, 127)[helpers.green() >> 1]
    png = saved("PNG", np.rint(seven_bits * (255 / 127)).astype(np.uint8))
    (tmp_path / "a.png").write_bytes(png[:33] + chunk(b"sBIT", b"\7") + png[33:])
    finding = cefor.estimate_gamma(tmp_path / "a.png")
    assert (finding.verdict, finding.source.bit_depth) == (verdict, 7)


def test_a_hot_pixel_does_not_change_a_raw_files_depth(tmp_path):
    mosaic = helpers.deepened(12)
    mosaic[9, 9] = 4100
    assert read_image(helpers.write_dng(tmp_path / "a.dng", mosaic))[0].top == 4095


def test_complementary_filters_are_not_taken_for_green():
    sites = np.array([[2, 3], [0, 1]])
    raster = with_filters(Raster(np.zeros((2, 2, 1), np.uint16), 1023, "raw"), sites, "GMCY")
    assert raster.valid.tolist() == [[False, False], [True, False]] and "GMCY" in raster.notices[0].message


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"%PDF-1.4\n", "PDF.*cefor.pictures"),
        (b"Rar!\x1a", "archive.*Unpack"),
        (b"\0\0\0\x18ftypisom", "video.*ffmpeg"),
        (PNG[:8] + chunk(b"CgBI", bytes(4)) + PNG[8:], "CgBI.*pngcrush"),
        (JPEG.replace(b"\xff\xc0", b"\xff\xc5", 1), "hierarchical.*Export"),
        (JPEG.replace(b"\xff\xc0", b"\xff\xf7", 1), "JPEG-LS.*Export"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_valid_but_unsupported_is_named_with_a_remedy(read, data, words):
    with pytest.raises(ImageError, match=words) as caught:
        read(data)
    assert caught.value.code == "unsupported" and "damaged" not in caught.value.message


def test_appledouble_files_are_skipped(tmp_path):
    (tmp_path / "._a.jpg").write_bytes(struct.pack(">II", 0x51607, 0x20000))
    (tmp_path / "._real.jpg").write_bytes(JPEG)
    assert gather([str(tmp_path)]).paths == [str(tmp_path / "._real.jpg")]


SEEDS = {
    "jpeg": saved("JPEG", SMALL, restart_marker_blocks=1),
    "progressive": saved("JPEG", SMALL, progressive=True),
    "png": saved("PNG", SMALL),
    "ppm": saved("PPM", SMALL[:4, :4]),
    "plain pgm": b"P2\n# note\n3 2 255\n1 2 3\n4 5 6\n",
    "pbm": b"P4 9 2\n\1\2\3\4",
}


@pytest.mark.parametrize("name", SEEDS)
def test_a_mutated_file_is_read_or_refused_for_a_stated_cause(name):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        place, removed, added = rng.integers([len(SEEDS[name]), 4, 4])
        try:
            mutated = SEEDS[name][:place] + rng.bytes(added) + SEEDS[name][place + removed :]
            raster = open_document(mutated, max_megapixels=5).page(0)
            assert raster.samples.ndim == 3 and raster.samples.max() <= raster.top
        except ImageError as error:
            refused += 1
            assert not re.search("of an unsupported kind|fault in cefor", error.message), (
                "a parser failed in an unforeseen way"
            )
    assert 0 < refused < 300
