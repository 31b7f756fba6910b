"""A lab's labels reach the right files, or the run stops and says why."""

import pytest

from cefor.case.label_matching import match_labels
from cefor.case.labels import Label, read_labels
from cefor.errors import SettingsError


@pytest.fixture
def read(tmp_path):
    def rows(content, **options):
        (tmp_path / "l.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return [(row.path, row.label, row.note) for row in read_labels(str(tmp_path / "l.csv"), **options)[0]]

    return rows


@pytest.mark.parametrize(
    "content",
    [
        "label\tfile name\tnotes\nČ-1\ta.png\tone, two\n".encode("utf-16"),
        '\ufeffsep=;\nPath;Exhibit No.;Note\r\n"a.png" ; Č-1 ;one, two\r\n;;\r\n',
        "ID,File name,Path,Label,Note\n1,x,a.png,Č-1,one, two\n",
        "No,File,Exhibit,Note\n1,a.png,Č-1,one, two\n",
        'File,Date,Exhibit ref,Examiner notes\na.png,2024-01-02,Č-1,"one, two"\n',
        'Item,Filename,Evidence number,Description\n1,a.png,Č-1,"one,\ntwo"\n',
        'Seized on Monday,,\n\nnote,label,path\n"one, two",Č-1,a.png',
    ],
)
def test_labels_are_read_as_people_save_them(read, content):
    assert read(content) == [("a.png", "Č-1", "one, two")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Datei;Datum;Asservat;Notiz\na.png;02.01.2024;AB/7;gesehen\n", "“Datum”, “Asservat”.*--label-columns"),
        ("Item,File,Tag\n1,a.png,AB/7\n", "--label-columns"),
        ("a.png,2024-01-02,AB/7\n", "--label-columns"),
        ("File,Exhibit no,Exhibit ref\na.png,1,AB/7\n", "may each mean the label"),
        ("path,note,label\na.png,Seized Monday, second folder,AB/7\n", "line 2 has too many cells"),
        ("path,note,label\na.png,Seized Monday, second folder,\n", "line 2 has too many cells"),
        ("path,date,label,note\na.png,Jan 2, 2024,AB/7,seen\n", "line 2 has too many cells"),
        ('path,label,note\na.png,1,"open\nb.png,2,\n', "line 2 is not closed"),
        ('path,label,note\na.png,1,"open', "line 2 is not closed"),
        ('label,note,path\n1,"open,a.png\n2,"seen",b.png\n', "line 2 is not closed"),
        ("path,label\na.png,Č-1\n".encode("cp1250"), "Line 2 .*UTF-8.*--encoding"),
        (b"PK\3\4", "Save the sheet as CSV"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_stops_the_run(read, content, words):
    with pytest.raises(SettingsError, match=words):
        read(content)


def test_columns_can_be_named_or_numbered(read):
    row, wanted = "a.png;02.01.2024;AB/7;gesehen\n", [("a.png", "AB/7", "gesehen")]
    named = {"path": "datei", "label": "3", "note": "Notiz"}
    assert read(f"Datei;Datum;Asservat;Notiz\n{row}", named=named) == wanted
    assert read(row, named={"path": "1", "label": "3", "note": "4"}) == wanted


@pytest.mark.usefixtures("shared_examinations")
def test_the_command_takes_an_encoding_and_names_the_columns_that_it_leaves(cli, edited, tmp_path):
    (tmp_path / "l.csv").write_bytes("Soubor;Datum;Stopa\nedited.png;2.1.;Č-1\n".encode("cp1250"))
    options = "--labels", "l.csv", "--encoding", "cp1250", "--label-columns", "path=Soubor, label=Stopa"
    run = cli("estimate-gamma", edited, "-o", "out", *options)
    assert "not used: Datum" in run.err and "Č-1" in (tmp_path / "out/case-results.csv").read_text("utf-8")


def test_a_note_may_name_a_file_on_its_second_line(read):
    assert read('path,label,note\na.png,1,"Like\nb.png, but dark"\n') == [("a.png", "1", "Like b.png, but dark")]


def test_a_list_of_over_16_mb(read):
    assert len(read("path,label,note\n" + f"a.png,1,{'x' * 100_000}\n" * 170)) == 170


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("IMG_1.png", "ev/IMG_1.png"),
        ("dcim\\img_1.PNG", "ev/DCIM/IMG_1.png"),
        ("D:\\cases\\17\\ev\\DCIM\\IMG_1.png", "ev/DCIM/IMG_1.png"),
        ("/mnt/laptop/DCIM/IMG_1.png", None),
        ("/mnt/laptop/IMG_1.png", None),
        ("other/IMG_1.png", None),
    ],
)
def test_a_row_labels_only_the_file_that_it_names(written, meant):
    matched, _ = match_labels("l.csv", [Label(2, written, "A", "")], ["ev/IMG_1.png", "ev/DCIM/IMG_1.png"], "ev")
    assert list(matched) == ([meant] if meant else [])


def test_a_files_notes_are_all_kept():
    rows = [Label(2, "a.png", "A", "first"), Label(3, "a.png", "", "second")]
    assert match_labels("l.csv", rows, ["a.png"], ".")[0]["a.png"] == Label(2, "a.png", "A", "first; second")


def test_thousands_of_files_of_one_name():
    paths = [f"ev/{number}/a.png" for number in range(3000)]
    matched, _ = match_labels("l.csv", [Label(1, path, path, "") for path in paths], paths, "ev")
    assert [matched[path].label for path in paths] == paths
