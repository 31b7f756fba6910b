import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageEnhance, ImageOps, PngImagePlugin

import cefor
from cefor.comparison.spaces import Space, show_alike
from cefor.comparison.tones import Pairs, measure, rough_curve
from tests import helpers
from tests.helpers import SAMPLES, gamma, photo, save

# The face and its surroundings. Only geometry and regions need the whole photograph.
SMALL = np.ascontiguousarray(photo()[20:260, 100:340])
SRGB_PRIMARIES = [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]


def posted(pixels, change=lambda image: image):
    """Scaled down and compressed, as on a web site."""
    image, stream = change(Image.fromarray(pixels)), io.BytesIO()
    image.resize((image.width * 3 // 4, image.height * 3 // 4), Image.Resampling.LANCZOS).save(
        stream, "JPEG", quality=80
    )
    return np.asarray(Image.open(stream))


CHANGES = {
    "cropped": lambda image: image.crop((60, 20, 480, 400)),
    "mirrored": ImageOps.mirror,
    "turned": lambda image: image.rotate(-20, Image.Resampling.BICUBIC, expand=True),
    "framed": lambda image: ImageOps.expand(image.crop((40, 40, 470, 440)), (30, 30, 30, 60), "white"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_curve_is_measured_through_any_geometry(name):
    finding = cefor.compare(posted(gamma(0.7)[photo()], CHANGES[name]), photo())
    fit = finding.comparison.transform
    assert (finding.verdict, finding.estimate.parameters["gamma"]) == ("enhanced", pytest.approx(0.7, abs=0.01))
    assert (fit.scale, fit.mirrored) == (pytest.approx(0.75, abs=0.005), name == "mirrored")
    assert fit.rotation == pytest.approx(20 * (name == "turned"), abs=0.2)


@pytest.mark.parametrize(
    ("change", "codes"),
    [
        (lambda image: image, []),
        (lambda image: image.convert("L"), ["converted_to_grey"]),
        (lambda image: ImageEnhance.Color(image).enhance(0.7), ["colours_mixed"]),
    ],
)
def test_what_is_no_tone_curve_is_reported_as_what_it_is(change, codes):
    finding = cefor.compare(posted(SMALL, change), SMALL.astype(np.uint16) * 257)
    assert (finding.verdict, [warning.code for warning in finding.warnings]) == ("no_evidence", codes)


def test_a_conversion_between_profiles_is_no_edit(tmp_path):
    wide = imagecodecs.cms_profile("adobergb")
    original = save(tmp_path / "a.png", SMALL, icc_profile=wide)
    converted = np.asarray(
        ImageCms.profileToProfile(Image.open(original), io.BytesIO(wide), ImageCms.createProfile("sRGB"))
    )
    finding = cefor.compare(posted(converted), original)
    assert (finding.verdict, [warning.code for warning in finding.warnings]) == ("no_evidence", ["profiles_differ"])


def renamed(profile, name):
    """The profile with another description, of the same length or less."""
    old = ImageCms.getProfileDescription(io.BytesIO(profile)).strip()
    new = name.ljust(len(old))[: len(old)]
    return profile.replace(old.encode("utf-16-be"), new.encode("utf-16-be")).replace(old.encode(), new.encode())


@pytest.mark.parametrize(
    "profile",
    [
        imagecodecs.cms_profile("adobergb"),
        imagecodecs.cms_profile("rgb", whitepoint=[0.3127, 0.329, 1], primaries=SRGB_PRIMARIES, gamma=1.0),
    ],
    ids=["wide", "linear"],
)
def test_a_profile_that_calls_itself_srgb_is_judged_by_its_colours(profile):
    profile = renamed(profile, "sRGB, or so")
    assert "sRGB" in Space(profile).name
    copy = ImageCms.profileToProfile(Image.fromarray(SMALL), ImageCms.createProfile("sRGB"), io.BytesIO(profile))
    finding = cefor.compare(helpers.encoded(np.asarray(copy), "PNG", icc_profile=profile), SMALL)
    assert (finding.verdict, [warning.code for warning in finding.warnings]) == ("no_evidence", ["profiles_differ"])


def test_srgb_under_another_name_is_srgb():
    assert show_alike(Space(renamed(imagecodecs.cms_profile("srgb"), "c2")), Space(), 3)


def test_a_grey_profile_is_converted():
    dark = imagecodecs.cms_profile("gray", whitepoint=[0.3127, 0.329, 1], gamma=1.5)
    light = helpers.table(lambda u: np.where(u < 0.04045, u / 12.92, ((u + 0.055) / 1.055) ** 2.4) ** (1 / 1.5))
    copy = helpers.encoded(light[SMALL[..., 1]], "PNG", icc_profile=dark)
    assert cefor.compare(copy, SMALL[..., 1]).verdict == "no_evidence"


def test_a_profile_that_cannot_be_read_leaves_a_difference_open():
    copy = helpers.encoded(gamma(0.7)[SMALL], "PNG", icc_profile=b"no profile" * 20)
    assert cefor.compare(copy, SMALL).judgement.reason == "colour_space"


def test_each_channel_can_have_its_own_curve():
    edited = np.dstack([gamma(0.75)[SMALL[..., 0]], SMALL[..., 1], gamma(1.3)[SMALL[..., 2]]])
    finding = cefor.compare(edited, SMALL)
    found = [channel.estimate.parameters.get("gamma", 1) for channel in finding.channels]
    assert finding.shared_curve is False and found == pytest.approx([0.75, 1, 1.3], abs=0.01)


def test_regions_of_tone_and_of_content_are_told_apart():
    darkened, pasted = helpers.disc(130, 220, 85), helpers.disc(390, 330, 70)
    edited = np.where(darkened[..., None], gamma(1.6)[photo()], gamma(0.8)[photo()])
    finding = cefor.compare(np.where(pasted[..., None], photo()[::-1, ::-1].transpose(1, 0, 2), edited), photo())
    regions = {region.kind: region for region in finding.localization.regions}
    assert regions["tone"].estimate.parameters["gamma"] == pytest.approx(1.6, abs=0.03)
    assert regions["content"].box == pytest.approx((260, 320, 140, 140), abs=10)
    assert finding.estimate.parameters["gamma"] == pytest.approx(0.8, abs=0.01)
    assert np.corrcoef(finding.localization.mask.ravel(), (darkened | pasted).ravel())[0, 1] > 0.9


@pytest.mark.parametrize(
    "other",
    [np.asarray(Image.open(SAMPLES / "curve.png"))[:240, :240], np.full((200, 200), 9, np.uint8), photo()[:9, :9]],
)
def test_another_picture_gets_no_curve(other):
    finding = cefor.compare(other, SMALL)
    assert (finding.verdict, finding.estimate) == ("inconclusive", None)
    assert (
        finding.judgement.reason in ("not_aligned", "too_small")
        and "cefor compare" not in finding.report()["next_step"]
    )


def test_two_different_pictures_are_not_aligned():
    coffee, cat = (pixels[:240, 100:340] for pixels in helpers.other_photos().values())
    assert cefor.compare(coffee, cat).judgement.reason == "not_aligned"


def test_an_inverted_copy_is_aligned_and_called_so():
    finding = cefor.compare(posted(255 - gamma(0.7)[SMALL]), SMALL)
    assert (finding.verdict, finding.comparison.transform.inverted) == ("enhanced", True)
    assert "inverted" in finding.summary


def test_white_comes_from_the_container_and_not_from_the_brightest_level():
    deep = SMALL.astype(np.uint16) * 257 + np.random.default_rng(0).integers(2, size=SMALL.shape, dtype=np.uint16)
    original, darker = (imagecodecs.png_encode(deep // factor) for factor in (1, 4))
    assert cefor.compare(darker, original).verdict == "enhanced"
    assert cefor.compare(np.rint(deep / 4 / 257).astype(np.uint8), darker).verdict == "no_evidence"


def test_the_same_colours_under_a_declared_gamma_are_no_edit():
    info = PngImagePlugin.PngInfo()
    info.add(b"gAMA", round(1e5 / 1.5).to_bytes(4))
    light = helpers.table(lambda u: np.where(u < 0.04045, u / 12.92, ((u + 0.055) / 1.055) ** 2.4) ** (1 / 1.5))
    assert cefor.compare(helpers.encoded(light[SMALL], "PNG", pnginfo=info), SMALL).verdict == "no_evidence"


def test_a_cut_out_object_is_aligned_and_clears_nothing():
    montage = helpers.other_photos()["coffee"].copy()
    montage[100:260, 300:460] = photo()[60:220, 140:300]
    finding = cefor.compare(montage, photo()[:400, :400])
    assert finding.verdict != "no_evidence" and finding.comparison.transform.scale == pytest.approx(1, abs=0.01)


@settings(max_examples=5)
@given(st.floats(0.5, 2), st.integers(0, 99))
def test_the_fit_ignores_a_third_of_stray_pairs(exponent, seed):
    rng = np.random.default_rng(seed)
    before = rng.uniform(10, 245, 20_000)
    after = np.where(rng.random(20_000) < 0.33, rng.uniform(0, 255, 20_000), 255 * (before / 255) ** exponent)
    pairs = Pairs(before, after + rng.normal(0, 1, 20_000), np.ones(20_000), rng.integers(0, 9, 20_000))
    assert measure(pairs, rough_curve(pairs)).distance(255 * (np.arange(256) / 255) ** exponent) < 0.5


def test_folders_are_paired_by_stem_and_the_case_verifies(cli):
    for name in "originals/a.tif", "originals/c.tif", "originals/C.png":
        save(Path(name), SMALL)
    for stem in "abc":
        save(Path(f"posted/{stem}.png"), posted(gamma(1.4)[SMALL]))
    arguments = "compare", "--original", "originals", "posted", "--json", "--html", "--csv", "s.csv"
    first, *others = cli(*arguments).reports
    assert (first["verdict"], first["original"]["path"]) == ("enhanced", "originals/a.tif")
    assert Image.open(first["result"]["mask"]).size == (180, 180)
    assert [report["error"]["code"] for report in others] == ["no_original", "ambiguous_original"]
    assert cli("verify", "cefor-out", "--rerun").status == 0
    save(Path("originals/a.tif"), gamma(1.4)[SMALL])
    assert cli("verify", "cefor-out/a.png.compare.json").status == 1
    assert cli(*arguments, "--resume").reports[0]["verdict"] == "no_evidence"
