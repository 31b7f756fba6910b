"""Figures and collages: where they are split, and that each panel is judged by itself."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import cefor
from cefor.images.gutters import find_panels, looks_like_figure
from cefor.images.reading import from_array
from tests.helpers import disc, encoded, gamma, green, photo, save

PAIR = [(20, 50, 256, 256), (300, 50, 256, 256)]
UNEVEN = [(10, 50, 200, 250), (220, 50, 150, 100), (220, 200, 150, 100), (10, 350, 360, 40)]
INTERLOCKED = [(0, 0, 204, 100), (208, 0, 100, 204), (0, 104, 100, 204), (104, 104, 100, 100), (104, 208, 204, 100)]


def figure(boxes, paper="white", pictures=None, lettered=True):
    size = [max(box[axis] + box[axis + 2] for box in boxes) + min(box[axis] for box in boxes) for axis in (0, 1)]
    sheet = Image.new("RGB", size, paper)
    for number, (x, y, width, height) in enumerate(boxes):
        sheet.paste(Image.fromarray(pictures[number] if pictures else photo()[:height, 30:][:, :width]), (x, y))
        if lettered:
            ImageDraw.Draw(sheet).text((x, y - 40), "A control", "gray", ImageFont.load_default(30))
    return np.asarray(sheet)


def after_jpeg(pixels):
    return np.asarray(Image.open(io.BytesIO(encoded(pixels, quality=85))))


def panels_of(pixels):
    return find_panels(from_array(pixels))


@pytest.mark.parametrize("paper", ["white", "black", "lightblue"])
def test_an_uneven_figure_is_split_without_its_labels(paper):
    pixels = figure(UNEVEN, paper)
    assert panels_of(pixels) == UNEVEN and looks_like_figure(from_array(pixels))
    assert np.abs(np.subtract(panels_of(after_jpeg(pixels)), UNEVEN)).max() <= 4
    assert panels_of(pixels.astype(np.uint16) * 257) == UNEVEN


def test_panels_that_interlock_are_split():
    assert panels_of(figure(INTERLOCKED, lettered=False)) == INTERLOCKED


def test_a_montage_with_lines_of_another_colour_is_split_too():
    montage = figure([(0, 0, 126, 256), (130, 0, 126, 256)], "black", lettered=False)
    found = panels_of(figure(PAIR, pictures=[photo()[:256, :256], montage]))
    assert found == [PAIR[0], (300, 50, 126, 256), (430, 50, 126, 256)]


def test_a_plain_backdrop_within_a_panel_is_no_gutter():
    backdrop = figure([(0, 0, 120, 256), (136, 0, 120, 256)], "gray", lettered=False)
    assert panels_of(figure(PAIR, pictures=[photo()[:256, :256], backdrop])) == PAIR


def test_a_nearly_black_panel_is_kept_and_two_things_on_white_are_one_panel():
    night = photo()[:256, :256] * disc(128, 128, 40, (256, 256))[..., None]
    things = np.where(
        (disc(128, 0, 120, (256, 256)) | disc(128, 255, 120, (256, 256)))[..., None], photo()[:256, :256], 255
    )
    boxes = [*PAIR, (20, 360, 256, 256), (300, 360, 256, 256)]
    assert panels_of(figure(boxes, pictures=[night, things.astype(np.uint8), *[photo()[:256, :256]] * 2])) == boxes


def test_a_white_sky_stays_in_its_panel():
    burnt = photo()[:256, :256].copy()
    burnt[~disc(256, 128, 220, (256, 256))] = 255
    assert panels_of(figure(PAIR, pictures=[photo()[:256, :256], burnt])) == PAIR


def test_a_photograph_is_no_figure_and_bright_things_on_black_are_no_panels():
    cells = green() * (disc(100, 100, 60) | disc(350, 350, 70))
    for pixels in photo(), cells:
        assert not panels_of(pixels) and not looks_like_figure(from_array(pixels))
    finding = cefor.estimate_gamma(green()[:200, :300], panels=True)
    assert [panel.box for panel in finding.panels] == [(0, 0, 300, 200)]
    assert "no_panels" in [warning.code for warning in finding.warnings]


def test_each_panel_has_its_own_history_and_verdict(cli):
    pictures = [after_jpeg(photo()[:256, :256]), gamma(0.7)[photo()[256:, :256]]]
    path = save(Path("figure.png"), figure(PAIR, pictures=pictures))
    report = cli("estimate-gamma", path, "--panels", "--json", "-o", "out").reports[0]
    first, second = report["panels"]
    assert [(panel["label"], tuple(panel["box"])) for panel in (first, second)] == list(zip("AB", PAIR, strict=True))
    assert (first["history"]["kind"], second["history"]["kind"]) == ("jpeg", "lossless")
    assert first["verdict"] != "enhanced" and second["result"]["parameters"]["gamma"] == pytest.approx(0.7, abs=0.01)
    assert (report["verdict"], report["panel"], report["settings"]["region"]) == ("enhanced", "B", None)

    whole = cli("estimate-gamma", path, "--json", "-o", "out").reports[0]
    assert "looks_like_figure" in [warning["code"] for warning in whole["warnings"]] and "panels" not in whole
    assert not Path("out/superseded").exists() and cli("verify", "out", "--rerun").status == 0


def test_regions_that_are_repeated_or_named_are_panels_and_a_single_one_is_not(cli, edited):
    def run(*regions):
        return cli("estimate-gamma", edited, "--json", *(f"--region={region}" for region in regions))

    single = run("0,0,200,200").reports[0]
    assert "panels" not in single and single["settings"]["region"] == [0, 0, 200, 200]
    panels = run("0,0,200,200", "A=200,200,200,200").reports[0]["panels"]
    assert [panel["label"] for panel in panels] == ["B", "A"] and panels[0]["result"] == single["result"]
    assert run("A=0,0,9,9", "A=9,9,9,9").status == run("=0,0,9,9").status == run("A=0,0,9").status == 2
    assert run("0,0,9,9", "500,0,99,99").reports[0]["error"]["code"] == "region"
    assert cli("estimate-gamma", edited, "--panels", "--region", "A=0,0,9,9").status == 2


def test_the_figures_mask_has_the_regions_of_every_panel():
    original = green()[:256, :256]
    patch = disc(128, 128, 70, original.shape)
    spliced = np.where(patch, gamma(0.6)[original], original)
    finding = cefor.localize(np.hstack([spliced, spliced]), regions=[(0, 0, 256, 256), (256, 0, 256, 256)])
    assert [panel.finding.verdict for panel in finding.panels] == ["inconsistent"] * 2
    assert (finding.localization.mask == np.hstack([patch, patch])).mean() > 0.9
    assert finding.panels[1].finding.localization.mask.shape == (256, 256)
    assert [region["box"][0] > 256 for region in finding.report()["result"]["regions"]] == [False, True]
