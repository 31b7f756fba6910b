"""A page says what was found, how sure that is and what it does not show, and never contradicts itself."""

import base64
import csv
import hashlib
import io
import re
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageOps

import cefor
from cefor.cli.one_report import on_one_screen, whole
from cefor.cli.terminal import Screen
from cefor.evaluation.simulation.codecs import with_pillow
from cefor.examination.commands import examine
from cefor.examination.limits import shipped_limits
from cefor.examination.results import Localization, Region
from cefor.images.exif import upright
from cefor.images.reading import open_document
from cefor.reports.certainty import how_sure
from cefor.reports.details import range_lines
from cefor.reports.document import build_report
from cefor.reports.pages import image_page
from cefor.reports.photographs import page_figures
from cefor.reports.plots import finding_figure
from cefor.reports.rates import blind_test, own_rates, rates_for
from cefor.reports.views import View
from cefor.settings import Settings
from tests.examination.test_effects import blot
from tests.examination.test_witnesses import exif_with
from tests.helpers import SAMPLES, blank, encoded, gamma, green, photo, save, table

pytestmark = pytest.mark.usefixtures("shared_examinations")

SMALL = green()[100:356, 100:356]


def text_of(page):
    page = page.decode() if isinstance(page, bytes) else page
    body = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]).replace("&#39;", "'")
    return " ".join(body.split())


def picture_on(page, label):
    address = re.search(rf'base64,([^"]*)" alt="{label}', page)[1]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address))).convert("L"), float)


def page_of(cli, path, *options):
    cli("analyze", path, "--no-localize", "--html", "-o", "out", *options)
    return next(Path("out").glob("*.dated.html")).read_text()


@cache
def darkened_finding():
    return cefor.analyze(gamma(1.43)[SMALL], localize=False)


def darkened(**source):
    """A finding's report, as if it were of another file."""
    report = darkened_finding().report()
    report["input"] |= {"path": "a.png"} | source
    return report


def jpeg(width, height, quality, **metadata):
    report = darkened(width=width, height=height, metadata=metadata)
    report["settings"]["localize"] = True
    return report | {"history": {"kind": "jpeg", "quality": quality, "seems": ""}}


def test_the_effect_leads_with_the_undone_picture_and_nats_come_last(cli):
    page = page_of(cli, save(Path("a.png"), gamma(1.43)[SMALL]))
    text = text_of(page)
    order = ["was darkened", "Estimate: with the change undone", "How sure", "does not show", "Technical", "nats"]
    assert sorted(order, key=text.index) == order
    assert np.abs(picture_on(page, "Estimate") - SMALL).mean() < 3 < np.abs(picture_on(page, "The pic") - SMALL).mean()


@pytest.mark.usefixtures("no_plots")
def test_a_curve_that_is_not_established_shows_no_slider_and_both_ends_of_its_band(cli):
    path = save(Path("a.png"), table(lambda u: (u - 0.15) / 0.75)[blot()])
    page = page_of(cli, path, "--csv", "a.csv")
    darkest, brightest = (picture_on(page, f"Estimate: the {end}").mean() for end in ("darkest", "brightest"))
    assert darkest < blot().mean() - 20 and brightest > blot().mean() - 2
    (row,) = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    assert (row["effect"], row["parameters"]) == ("contrast raised", "")
    assert not re.search("stops|Exposure|sliders|black point", text_of(page))


@pytest.mark.usefixtures("no_plots")
def test_witnesses_stand_beside_the_verdict_and_in_the_summary_of_the_case(cli):
    Path("a.png").write_bytes(encoded(gamma(1.43)[SMALL], "PNG", exif=exif_with(encoded(SMALL[::2, ::2], quality=90))))
    Path("a.xmp").write_text("")
    page = page_of(cli, "a.png")
    beside, summary = text_of(page).partition("as received")[0], text_of(Path("out/index.html").read_text())
    for words in "darker than its thumbnail", "a.xmp":
        assert words in beside and words in summary
    assert "two independent traces agree" in beside and "no finding" not in beside


def test_a_video_still_does_not_read_as_cleared():
    still = table(lambda u: (255 * u - 16) / 219)[table(lambda u: (16 + 219 * u) / 255)[green()]]
    report = cefor.analyze(still, localize=False).report()
    assert report["reason"] == "conversion" and report["summary"].endswith("An edit is neither shown nor ruled out.")
    assert "did pass its threshold" in how_sure(report)[0] and "not cleared" in how_sure(report)[-1]


def test_a_page_that_sees_no_resizing_does_not_blame_it():
    report = cefor.analyze(SMALL[:80, :80], localize=False).report()
    assert report["reason"] == "sparse_histogram" and report["history"]["seems"].startswith("No compression, resizing")
    assert "resiz" not in report["summary"]


def test_a_page_gives_one_count_of_unedited_photographs():
    report, count = darkened(), shipped_limits().photographs
    assert report["strength"]["reached_by"] == round(report["unedited_share"] * count)
    unfound = report | {"verdict": "inconclusive", "score": 0.5, "unedited_share": 13 / count}
    for own, words in (report, "None"), (unfound, "13"):
        assert re.findall(rf"(\w+) of {count} unedited", text_of(image_page(own, {}))) == [words]


@pytest.mark.parametrize(
    ("span", "words"),
    [((1.29999, 1.30001), "No other value"), ((1.2994, 1.3011), "gamma from 1.299 to 1.301")],
)
def test_a_range_has_two_different_ends(span, words):
    report = darkened()
    report["result"]["ranges"] = {"gamma": span}
    assert words in dict(range_lines(report))["Range"]


def in_codec(name):
    """The report of a small file in a lossy format, as if it were a photograph's size."""
    report = cefor.analyze(with_pillow(photo()[:128, :128], name).content).report()
    return report | {"input": report["input"] | {"width": 1600, "height": 1200}}


def as_lossless(report):
    return report | {"history": {"kind": "lossless", "seems": ""}}


@pytest.mark.parametrize(
    ("make_report", "edited", "unedited"),
    [
        (lambda: jpeg(1280, 960, 78), "sent by a messenger", "sent by a messenger"),
        (lambda: jpeg(1280, 960, 78, model="X"), "scaled to 1600, JPEG 75", "scaled to 1600, JPEG 60 to 95"),
        (lambda: jpeg(1600, 1200, 95), "scaled to 1600, JPEG 95", "scaled to 1600, JPEG 60 to 95"),
        (lambda: jpeg(4000, 3000, 90), "whole, JPEG 85", "whole, JPEG 60 to 95"),
        (lambda: jpeg(4000, 3000, 55), "whole, JPEG 60", "whole, JPEG 60 to 95"),
        (lambda: jpeg(4000, 3000, 97, model="X"), "whole, JPEG 95", "as taken"),
        (lambda: in_codec("WEBP"), "scaled to 1600, WebP 80", "scaled to 1600, WebP 80"),
        (lambda: as_lossless(jpeg(1920, 1080, 0)), "screenshot", "screenshot"),
        (lambda: as_lossless(jpeg(4000, 3000, 0)), "lossless", "lossless"),
    ],
)
def test_the_counts_are_the_blind_tests_for_the_form_that_fits(make_report, edited, unedited):
    def count(*key):
        (row,) = (row for row in blind_test()["rows"] if (row["experiment"], row["condition"], row["measure"]) == key)
        return f"{round(row['value'] * row['cases'])} of {row['cases']} "

    text = text_of(image_page(make_report(), {}))
    assert f"wrongly got a finding {count('unedited', unedited, 'false alarm')}" in text
    assert f"Edited pictures that were found {count('edit', edited, 'found')}" in text
    assert f"Edited pictures that wrongly got “no evidence” {count('edit', edited, 'cleared')}" in text
    assert f"a blind test on {blind_test()['photographs']} photographs" in text


def test_the_counts_for_areas_are_shown_only_where_they_were_measured():
    measured, not_measured = (text_of(image_page(jpeg(4000, 3000, quality), {})) for quality in (90, 70))
    assert "Large edited areas that were found" in measured and "No rates for edited areas" not in measured
    assert "Large edited areas that were found" not in not_measured and "No rates for edited areas" in not_measured


def test_a_small_lossless_picture_gets_no_counts_that_assume_it_was_never_resized():
    assert {rate.form.is_resized for rate in rates_for(as_lossless(jpeg(1920, 1080, 0)), own_rates())} == {True}


def test_repeated_pixels_fit_only_the_counts_for_screenshots():
    bars = {"warnings": [{"code": "repeated_pixels", "message": ""}]}
    small, large = (rates_for(as_lossless(jpeg(width, 1080, 0)) | bars, own_rates()) for width in (1920, 4000))
    assert small and all("screen" in rate.form.words for rate in small) and not large


def test_the_counts_for_webp_do_not_stand_for_other_codecs():
    assert not rates_for(in_codec("AVIF"), own_rates())


def test_a_cameras_own_file_gets_the_false_alarms_of_such_files():
    forms = (rates_for(jpeg(4000, 3000, 95, **tags), own_rates())[0].form for tags in ({"model": "X"}, {}))
    assert ["camera" in form.words for form in forms] == [True, False]


@pytest.mark.parametrize(
    "change",
    [
        {"history": {"kind": "noisy", "seems": ""}},
        {"history": {"kind": "jpeg", "quality": 50, "seems": ""}},
        {"warnings": [{"code": "graphics", "message": ""}]},
    ],
)
def test_a_page_says_so_where_no_rate_fits(change):
    text = text_of(image_page(jpeg(4000, 3000, 90) | change, {}))
    assert "None of the measured error rates fits" in text and "were found" not in text


def test_a_long_name_is_never_cut(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    name = "ev/" + "Samsung-Galaxy-A54-5G-1-" * 4 + "just-now.png"
    for path in name, "ev/b.png":
        blank(path)
    assert name in cli("estimate-gamma", "ev").out


def test_many_regions_and_witnesses_still_fit_one_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    report = darkened() | {"verdict": "inconsistent"}
    region = {"box": [0, 0, 9, 9], "area": 81, "summary": "It differs.", "estimate": report["result"]}
    report["result"] = report["result"] | {"localization": {"regions": [region] * 20, "evidence": 50, "threshold": 20}}
    report["witnesses"]["editor"]["summary"] = "The metadata names an editor."
    lines = [line.plain for line in on_one_screen(Screen(), report, 17)]
    assert any("81 pixels; darkened; gamma 1.43" in line for line in lines)
    shown = sum(line.startswith("  Region") for line in lines)
    assert (
        len(lines) <= 17 and "names an editor" in " ".join(lines) and f"{20 - shown} more of the regions" in lines[-1]
    )


def test_a_picture_in_a_document_is_named_by_its_place():
    report = darkened(path="estimate.pdf", member="page 2, picture 1")
    name = "estimate.pdf, page 2, picture 1"
    assert text_of(image_page(report, {})).startswith(name) and whole(Screen(), report)[0].plain.startswith(name)


def test_each_panel_has_its_own_verdict_crop_and_label(cli):
    left, right = SMALL[:, :40], gamma(1.43)[SMALL]
    path = save(Path("a.png"), np.hstack([left, right]))
    page = page_of(cli, path, "--region", "<i>=0,0,40,40", "--region", "B=40,0,256,256")
    first, second = page.split('<section class="panel')[1:]
    assert picture_on(first, "The panel").shape == (40, 40) and "Inconclusive" in first and "Estimate" not in first
    assert np.abs(picture_on(second, "Estimate") - SMALL).mean() < 3 and "The panel was darkened" in second
    assert re.findall(r"<text[^>]*>([^<]*)", page) == ["&lt;i&gt;", "B"] and "Only the rectangle" not in page


@pytest.mark.parametrize(("orientation", "place"), [("1", (0, 0, 250, 500)), ("6", (0, 0, 500, 250))])
def test_a_panel_is_outlined_where_it_lies_on_the_upright_overview(orientation, place):
    report = darkened(width=400, height=200, metadata={"orientation": orientation})
    assert View(report, {}, own_rates()).on_overview([0, 0, 100, 200]) == place


@pytest.mark.usefixtures("no_plots")
def test_a_case_names_its_documents_their_twins_and_what_was_left_out(cli):
    with zipfile.ZipFile("claim.zip", "w") as archive:
        archive.writestr("a.png", encoded(SMALL[:80, :80], "PNG"))
        archive.writestr("b.png", encoded(SMALL[:80, :80], "PNG"))
        archive.writestr("notes.txt", "seen")
    run = cli("estimate-gamma", "claim.zip", "--html", "-o", "out")
    case = text_of(Path("out/case.html").read_text())
    for text in run.out, case:
        assert "claim.zip, b.png" in text and re.search(r"claim.zip, notes.txt\.? It is not a picture", text)
    assert f"claim.zip {hashlib.sha256(Path('claim.zip').read_bytes()).hexdigest()}" in case
    assert "It is identical to claim.zip, a.png" in case and "the pictures are on the page of claim.zip, a.png" in case
    assert re.search(r"gravest result: 1 inconclusive \. Identical copies .* leaves out 1 exhibit\.", case)
    assert "could not be read" not in case and "not looked for" not in case


@pytest.mark.usefixtures("no_plots")
def test_the_summary_of_a_case_says_which_finding_only_just_passed(cli):
    run = cli("localize", "--json", SAMPLES / "splice.jpg", SAMPLES / "splice.png", "--html", "-j", "1", "-o", "out")
    assert [(report["verdict"], report["score"] < 1.5) for report in run.reports] == [
        ("inconsistent", True),
        ("inconsistent", False),
    ]
    before, _, after = text_of(Path("out/index.html").read_text()).partition("splice.png")
    assert "may be a false alarm" in before and "may be a false alarm" not in after


def test_the_index_is_a_plain_table_until_it_is_sorted(cli):
    """WeasyPrint cannot lay out a table's rows as a grid."""
    cli("estimate-gamma", blank("a.png"), "--html", "-o", "out")
    grids = [rule for rule in Path("out/index.html").read_text().splitlines() if "display: grid" in rule]
    assert grids and all(rule.startswith("#by-score:checked") for rule in grids)


def test_a_heat_map_is_shown_where_no_region_passed():
    with open_document(SMALL[:40, :40]) as document:
        examined = examine("localize", document, Settings())
    heat = np.zeros((40, 40), np.uint8)
    heat[:20] = 255
    finding = replace(examined.finding, localization=replace(examined.finding.localization, heat_map=heat))
    examined = SimpleNamespace(finding=finding, exhibit=examined.exhibit, panels=())
    report = build_report(finding)
    report["input"]["path"] = "a.png"
    page = image_page(report, page_figures(examined)).decode()
    shown = picture_on(page, "Heat map: where to look, and no finding by itself")
    assert shown[:16].min() > 140 and shown[24:].mean() < SMALL[24:40, :40].mean() and "Red outlines" not in page


def test_a_page_shows_no_fit_and_no_marks_without_a_finding(cli):
    run = cli("analyze", SAMPLES / "untouched.png", "--html", "--channel", "green")
    page = Path("cefor-out/untouched.png.analyze.dated.html").read_text()
    assert "No curve is drawn" in page and "Red outlines" not in page and "Curve " not in run.out
    assert re.search(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC", page)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_pillow_turns_them(orientation):
    image = Image.fromarray(green()[:6, :9])
    image.getexif()[274] = orientation
    assert np.array_equal(upright(green()[:6, :9], str(orientation)), ImageOps.exif_transpose(image))


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("orientation", "panel", "tag"),
    [("1", None, (94, 50)), ("6", None, (14, 150)), ("1", (20, 30, 160, 150), (65, 30))],
)
def test_a_region_has_its_number_just_above_it_on_the_upright_picture(orientation, panel, tag):
    """`tag` is the row and column of the middle of the number. The region's box is 40 pixels wide and high."""
    with open_document(np.full((200, 200), 128, np.uint8)) as document:
        examined = examine("localize", document, Settings())
    _, _, width, height = panel or (0, 0, 200, 200)
    nothing = np.zeros((height, width), bool)
    box = (30, 100, 40, 40) if orientation == "1" else (20, 30, 40, 40)
    region = Region(box, area=1600, evidence=50, channel="grey", estimate=darkened_finding().estimate)
    finding = replace(
        examined.finding,
        localization=Localization(examined.finding.judgement, 50, (region,), None, nothing, nothing, nothing),
        source=replace(examined.finding.source, metadata={"orientation": orientation}),
        settings=Settings(region=panel),
    )
    panels = [SimpleNamespace(finding=finding)] if panel else []
    figures = page_figures(SimpleNamespace(finding=finding, exhibit=examined.exhibit, panels=panels))
    marked = np.asarray(Image.open(io.BytesIO(figures["0/marked" if panel else "marked"])), float)
    is_red = marked[..., 0] > marked[..., 2] + 80
    assert np.argwhere(is_red).mean(axis=0) == pytest.approx(tag, abs=2)


def test_no_legend_covers_a_plot():
    figure = finding_figure(darkened_finding())
    figure.draw_without_rendering()
    legends = [axes.get_legend().get_window_extent() for axes in figure.axes if axes.get_legend()]
    assert len(legends) == 2
    assert not any(legend.padded(-1).overlaps(axes.bbox) for legend in legends for axes in figure.axes)
