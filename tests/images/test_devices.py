"""Files as scanners, web cameras, microscopes, phones and medical devices write them."""

import io
import re
import struct
import sys

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate

import cefor
from cefor.curves.tools import tools_that_fit
from cefor.errors import ImageError
from cefor.images.decoders import png
from cefor.images.reading import open_document
from tests import helpers
from tests.helpers import encoded, gamma, green, photo

RGB = photo()[100:196, 200:328].copy()
GREY = RGB[..., 1].copy()
RESTARTS = encoded(RGB, quality=90, restart_marker_rows=1)
RAMP = np.arange(256, dtype=np.uint16)


def pages(data):
    with open_document(data, 5) as document:
        return [document.page(number) for number in range(len(document.labels))]


def codes(raster):
    return [notice.code for notice in raster.notices]


def tiff(pixels, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, pixels, **options)
    return stream.getvalue()


@pytest.mark.parametrize("placeholder", [b"\0\0", b"\xff\xff"])
@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_may_give_its_height_after_the_first_scan(placeholder, progressive):
    plain = encoded(RGB, progressive=progressive)
    at, scan = re.search(rb"\xff[\xc0\xc2]", plain).start() + 5, plain.index(b"\xff\xda")
    end = re.compile(rb"\xff[\xc4\xd9]").search(plain, scan).start()
    data = plain[:at] + placeholder + plain[at + 2 : end] + b"\xff\xdc\0\4" + plain[at : at + 2] + plain[end:]
    (page,) = pages(data)
    assert np.array_equal(page.samples, Image.open(io.BytesIO(plain))) and not page.notices


@pytest.mark.parametrize("marker", [rb"\xd3", rb"[\xd0-\xd7]"], ids=["one", "all"])
@pytest.mark.parametrize("filler", [bytes(3), bytes(8), b"\x55" * 40])
@pytest.mark.parametrize("has_tables", [True, False])
def test_filler_before_restart_markers_is_no_damage(marker, filler, has_tables):
    tables, scan = RESTARTS.index(b"\xff\xc4"), RESTARTS.index(b"\xff\xdd")
    padded = re.sub(rb"\xff" + marker, lambda found: filler + found[0], RESTARTS[scan:])
    (page,) = pages(RESTARTS[: scan if has_tables else tables] + padded)
    assert np.array_equal(page.samples, Image.open(io.BytesIO(RESTARTS)))
    assert not any(notice.erases for notice in page.notices)


def test_zeros_in_place_of_an_intervals_end_are_damage():
    at = RESTARTS.index(b"\xff\xd3", RESTARTS.index(b"\xff\xda"))
    for lost in range(20, 60):
        with pytest.raises(ImageError):
            pages(RESTARTS[: at - lost] + bytes(3000) + RESTARTS[at:])


def without_byte_counts(data):
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        tag = file.pages[0].tags["StripByteCounts"]
    return data[: tag.valueoffset] + bytes(tag.valuebytecount) + data[tag.valueoffset + tag.valuebytecount :]


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits"])
@pytest.mark.parametrize("rows", [96, 16])
def test_strips_that_count_no_bytes_are_read_unless_they_are_cut(compression, rows):
    data = without_byte_counts(tiff(GREY, rowsperstrip=rows, compression=compression))
    assert np.array_equal(pages(data)[0].samples[..., 0], GREY)
    with pytest.raises(ImageError) as caught:
        pages(data[:-900])
    assert caught.value.code in ("truncated", "corrupt")


def scanimage(planes):
    with tifffile.TiffWriter(stream := io.BytesIO()) as writer:
        for plane in planes:
            writer.write(plane, description="state.configPath=x\rstate.software.version=3.8", metadata=None)
    return stream.getvalue()


def zeiss(planes):
    """Each plane is followed by its thumbnail, and a strip's byte count is that before compression."""
    info = np.zeros(1, np.dtype(tifffile.TIFF.CZ_LSMINFO))
    info["MagicNumber"], info["StructureSize"], info["DimensionZ"] = 0x400494C, info.itemsize, len(planes)
    with tifffile.TiffWriter(stream := io.BytesIO()) as writer:
        for plane in planes:
            tags = [(34412, "B", info.itemsize, info.tobytes())]
            writer.write(plane, metadata=None, compression="lzw", rowsperstrip=len(plane), extratags=tags)
            writer.write(RGB[::8, ::8], photometric="rgb", subfiletype=1, metadata=None)
    data = bytearray(stream.getvalue())
    with tifffile.TiffFile(io.BytesIO(data), is_lsm=False) as file:
        for page in file.pages[::2]:
            struct.pack_into("<I", data, page.tags["StripByteCounts"].valueoffset, page.nbytes)
    return bytes(data)


@pytest.mark.parametrize("write", [scanimage, zeiss])
def test_every_plane_of_a_microscopes_stack_is_read(write):
    planes = [GREY // 32 + index for index in range(6)]
    assert np.array_equal([page.samples[..., 0] for page in pages(write(planes))], planes)


def test_one_file_of_an_ome_series_has_only_its_own_pages():
    places = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    sizes = 'SizeX="128" SizeY="96" SizeZ="3" SizeC="1" SizeT="1"'
    pixels = f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" {sizes}>{places}</Pixels>'
    description = f'<?xml version="1.0"?><OME UUID="urn:uuid:0"><Image ID="Image:0">{pixels}</Image></OME>'
    (page,) = pages(tiff(GREY, description=description, metadata=None))
    assert np.array_equal(page.samples[..., 0], GREY)


def test_imagejs_display_table_is_not_applied_but_its_palette_is():
    (page,) = pages(tiff(GREY, imagej=True, colormap=np.stack([0 * RAMP, RAMP << 8, 0 * RAMP])))
    assert np.array_equal(page.samples, GREY[..., None]) and codes(page) == ["display_table"]
    colours = np.random.default_rng(0).integers(256, size=(3, 256), dtype=np.uint16)
    (page,) = pages(tiff(GREY, imagej=True, colormap=colours << 8))
    assert np.array_equal(page.samples, colours.T[GREY]) and codes(page) == ["palette"]


def test_a_fault_of_cefors_own_is_not_called_damage(monkeypatch):
    monkeypatch.setattr(png, "_embedded", int.from_bytes)  # a slip: it returns something of another type
    with pytest.raises(ImageError, match="fault in cefor") as caught:
        pages(encoded(GREY, "PNG"))
    assert caught.value.code == "internal_error"


def few_greys(kind):
    stream = io.BytesIO()
    Image.fromarray(helpers.cat()).convert("RGB").quantize(64).save(stream, kind)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["GIF", "PNG", "TIFF", "BMP"])
def test_a_palette_of_few_greys_is_noted_in_every_format(kind):
    (page,) = pages(few_greys(kind))
    assert codes(page) == ["palette"] and np.array_equal(page.samples, pages(few_greys("GIF"))[0].samples)


def test_a_palette_of_few_greys_is_no_tone_curve():
    assert cefor.analyze(few_greys("GIF"), localize=False).verdict == "inconclusive"


def test_a_gif_with_every_grey_is_judged_as_any_picture_and_a_gamma_shows_in_one():
    assert not pages(encoded(helpers.cat(), "GIF"))[0].notices
    assert cefor.estimate_gamma(encoded(gamma(0.7)[green()], "GIF")).verdict == "enhanced"


@pytest.mark.parametrize(
    ("purpose", "expected"),
    [
        (b"urn:com:apple:photo:2020:aux:hdrgainmap", ["gain_map"]),
        (b"urn:mpeg:hevc:2015:auxid:2", ["helper_image"]),
        (b"urn:mpeg:hevc:2015:auxid:1", []),
    ],
)
def test_a_heics_gain_and_depth_maps_are_named(purpose, expected):
    """The property that states an auxiliary picture's purpose is put in a box that decoders pass over."""
    heic = (helpers.SAMPLES.parent / "tests" / "images" / "small.heic").read_bytes()
    box = struct.pack(">I4s", len(purpose) + 13, b"auxC") + bytes(4) + purpose + b"\0"
    (page,) = pages(heic + struct.pack(">I4s", len(box) + 8, b"free") + box)
    assert codes(page) == ["lossy_compression", *expected]


def dicom(frames, syntax=uid.ExplicitVRLittleEndian, encode=None, bits=12, **fields):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.PatientName = uid.SecondaryCaptureImageStorage, "Not^Reported"
    dataset.set_pixel_data(np.squeeze(frames), "MONOCHROME1", bits)
    if encode:
        dataset.PixelData = encapsulate([encode(frame) for frame in frames])
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.update(fields)
    dataset.save_as(stream := io.BytesIO(), enforce_file_format=True)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.ExplicitVRLittleEndian, None),
        (uid.DeflatedExplicitVRLittleEndian, None),
        (uid.JPEGLosslessSV1, lambda frame: imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=12)),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k", bitspersample=12)),
    ],
    ids=["plain", "deflated", "lossless jpeg", "jpeg-ls", "jpeg 2000"],
)
def test_dicom_gives_every_frames_stored_values(syntax, encode):
    frames = [helpers.deepened(12, seed)[:48, :64].copy() for seed in (0, 1)]
    read = pages(dicom(frames, syntax, encode))
    assert np.array_equal([page.samples[..., 0] for page in read], frames)
    assert (read[1].top, read[1].notices, read[1].metadata) == (4095, (), {"photometric_interpretation": "MONOCHROME1"})


def test_an_edit_in_a_dicoms_second_frame_is_found():
    plain = helpers.deepened(10)
    finding = cefor.estimate_gamma(dicom([plain, gamma(0.7, 1023)[plain]], bits=10))
    assert [page.judgement.verdict for page in finding.pages] == ["no_evidence", "enhanced"]
    assert finding.estimate.parameters["gamma"] == pytest.approx(0.7, abs=0.001)


def test_a_dicom_that_was_once_compressed_with_loss_is_not_cleared():
    data = dicom([helpers.deepened(10)], bits=10, LossyImageCompression="01")
    assert cefor.estimate_gamma(data).verdict == "inconclusive"


def test_a_deflated_dicom_is_refused_before_it_is_inflated_whole():
    padded = dicom(
        [green()[:8, :8].astype(np.uint16)], uid.DeflatedExplicitVRLittleEndian, EncapsulatedDocument=bytes(10**6)
    )
    with pytest.raises(cefor.ImageError, match="deflated DICOM"):
        cefor.estimate_gamma(padded, max_megapixels=0.1)


def test_dicom_without_its_extra_names_it(monkeypatch):
    data = dicom([helpers.deepened(12)[:8, :8].copy()])
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ImageError, match=r"cefor\[dicom\]"):
        pages(data)


@pytest.mark.parametrize(("slope", "sliders"), [(100 / 60, [10, 40]), (0.7, [10, -30])])
def test_brightness_and_contrast_are_given_in_imagemagick_7s_units(slope, sliders):
    found = tools_that_fit(helpers.table(lambda u: slope * (u - 0.4) + 0.5), helpers.counts(green()))
    (setting,) = (setting for setting in found if "ImageMagick 7" in setting.tool)
    assert list(setting.sliders.values()) == pytest.approx(sliders, rel=0.02)
