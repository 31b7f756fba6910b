"""Names from strangers stay plain text in every output, and a file is written whole or not at all."""

import codecs
import csv
import html.parser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cefor.errors import OutputError
from cefor.reports.files import replacing
from cefor.reports.phrases import curve_text, printable, spreadsheet_cell
from tests.helpers import gamma, green, save, table

pytestmark = pytest.mark.usefixtures("shared_examinations")

NAME = "=1+1 <img src=x>[red]:smile: \x1b[31m\n\u202e证.png"
SHOWN = "=1+1 <img src=x>[red]:smile: \\x1b[31m\\n\\u202e证.png"


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.links = "", []
        self.feed(path.read_text())

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_becomes_one_line_that_xml_and_spreadsheets_leave_alone(text):
    shown = printable(text)
    assert len(shown.splitlines()) <= 1 and printable(shown) == shown
    assert ElementTree.fromstring(ElementTree.tostring(ElementTree.Element("a", b=shown))).get("b") == shown
    assert not spreadsheet_cell("=" + text).startswith("=")


def test_a_hostile_name_stays_text_everywhere(cli, tmp_path):
    from urllib.parse import unquote

    save(tmp_path / NAME, gamma(0.7)[green()])
    run = cli("estimate-gamma", NAME, "-o", "out", "--html", "--csv", "s.csv", "--junit", "s.xml")
    assert SHOWN in run.out and "\x1b" not in run.out
    with open("s.csv", encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["path"], row["gamma"], row["verdict"]) == ("'" + SHOWN, "0.7", "enhanced")
    assert ElementTree.parse("s.xml").find(".//testcase[failure]").get("name") == SHOWN
    index = Page(tmp_path / "out" / "index.html")
    page = Page(tmp_path / "out" / unquote(index.links[0]))
    assert SHOWN in index.text and SHOWN in page.text and "innocent causes" in page.text
    assert page.links and all(link.startswith("data:image/") for link in page.links)


def test_summaries_of_a_plain_name(cli):
    save(Path("a.png"), table(lambda u: (u - 0.1) / 0.8)[green()])
    cli("analyze", "a.png", "--no-localize", "--csv", "s.csv", "--junit", "s.xml")
    assert Path("s.csv").read_bytes().startswith(codecs.BOM_UTF8)  # for the × in its summary
    assert "family: levels" in ElementTree.parse("s.xml").find(".//failure").text


def test_a_curve_is_described_in_words_that_an_editor_shows():
    sigmoid = {"family": "sigmoid", "parameters": {"alpha": 0.15, "mu": 0.45, "form": "normalised"}}
    assert curve_text(sigmoid) == "sigmoid: alpha 0.15, midpoint 0.45"
    points = {"black": -6.3, "white": 260, "output_black": 6, "output_white": 250}
    reduction = {"family": "levels", "parameters": points, "placed": True}
    assert curve_text(reduction) == "levels: output black 6, output white 250"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(OutputError, match="no room"), replacing(str(tmp_path / "a")) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
