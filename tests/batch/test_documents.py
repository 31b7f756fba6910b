"""A document's pictures as exhibits: their reports, the manifest, verify and --resume."""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import pytest

import cefor
from cefor.batch import examination
from tests.documents import mail, pdf, word, zipped
from tests.helpers import cat, encoded, gamma, green

EDITED = gamma(0.7)[green()[:200, :200]]
PNG = encoded(EDITED, "PNG")
RUN = "estimate-gamma", "evidence", "-o", "out", "--json"


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)
    return hashlib.sha256(content).hexdigest()


@pytest.fixture
def examined(monkeypatch):
    """The jobs whose pictures were really examined."""
    jobs, run = [], examination._run_command
    monkeypatch.setattr(examination, "_run_command", lambda job, *more: jobs.append(job) or run(job, *more))
    return jobs


def test_an_email_becomes_a_case_that_verifies_and_resumes(cli, examined, tmp_path, monkeypatch):
    archive = zipped({"../../up.png": PNG, "estimate.pdf": pdf(EDITED), "notes.txt": "seen"})
    digest = write("evidence/claim.eml", bytes(mail(("front.png", PNG), ("more.zip", archive))))
    write("labels.csv", b"path,label\nclaim.eml,AB/7\n")
    run = cli(*RUN, "--labels", "labels.csv", "--fail-on-skipped")
    first, copy, samples = (report["input"] for report in run.reports)
    assert run.status == 5 and [report["verdict"] for report in run.reports] == ["enhanced"] * 3
    assert (samples["path"], samples["member"]) == ("evidence/claim.eml", "more.zip, estimate.pdf, page 1, picture 1")
    assert (first["sha256"], first["document"]["sha256"]) == (hashlib.sha256(PNG).hexdigest(), digest)
    assert len(examined) == 2 and copy["examined_as"] == {"path": "evidence/claim.eml", "member": "front.png"}
    assert first["same_bytes"] == [{"path": "evidence/claim.eml", "member": "more.zip, ../../up.png"}]
    assert not list(tmp_path.rglob("*up.png*")) and Path("out/claim.eml.picture-002.estimate-gamma.curve.csv").exists()
    (record,) = json.loads(Path("out/manifest.json").read_text())["runs"][0]["inputs"]
    assert record["sha256"] == digest and record["members"][0]["sha256"] == first["sha256"]

    Path("moved").mkdir()
    for name in "evidence", "out":
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    assert "reused 3 reports" in cli(*RUN, "--resume").err and len(examined) == 2
    rows = list(csv.DictReader(Path("out/case-results.csv").read_text().splitlines()))
    assert [(row["exhibit"], row["label"]) for row in rows] == [("1", "AB/7.1"), ("2", "AB/7.2"), ("3", "AB/7.3")]
    assert cli("verify", "out", "--rerun").status == 0

    write("evidence/claim.eml", bytes(mail(("front.png", encoded(EDITED.T, "PNG")))))
    assert cli("verify", "out").status == cli("verify", "out/claim.eml.picture-001.estimate-gamma.json").status == 1
    run = cli(*RUN, "--resume")
    assert "reused" not in run.err and run.reports[0]["input"]["sha256"] != first["sha256"]


def test_a_documents_own_contrast_rules_out_no_evidence_also_for_the_same_bytes(cli):
    plain = encoded(cat(), "PNG")
    write("evidence/a.png", plain)
    write("evidence/b.docx", word(plain))
    write("evidence/c.docx", word(plain, '<a:blip r:embed="r1"><a:lum contrast="40000"/></a:blip>'))
    _, same, adjusted = cli(*RUN).reports
    assert (same["verdict"], same["input"]["examined_as"]["path"]) == ("no_evidence", "evidence/a.png")
    assert (adjusted["verdict"], adjusted["reason"]) == ("inconclusive", "witness")
    assert "a:lum contrast" in adjusted["warnings"][-1]["message"]


def test_python_gets_the_commands_report(cli):
    write("a.pdf", pdf(cat()[:99, :99], EDITED, Decode="[1 0]"))
    write("a.xmp", b"the settings of something else")
    (report,) = cli("analyze", "a.pdf", "--no-localize", "--json", "--member", "page 2, picture 1").reports
    finding = cefor.analyze(list(cefor.pictures("a.pdf"))[1], localize=False)
    assert finding.name == "a.pdf, page 2, picture 1" and finding.report() | {"outputs": {}} == report | {"outputs": {}}
    assert report["witnesses"]["document"]["tone_settings"] == {"/Decode": "[1 0]"}
    assert not report["witnesses"]["editor"]["marks"]


def test_a_document_that_cannot_be_opened_fails_if_named_and_is_skipped_in_a_folder(cli):
    write("evidence/cut.zip", zipped({"a.png": PNG})[:99])
    write("evidence/letter.pdf", pdf())
    write("evidence/mixed.zip", zipped({"broken.png": PNG[:999], "a.png": PNG}))
    run = cli(*RUN, "--junit", "j.xml")
    assert run.status == 1 and [report.get("verdict") for report in run.reports] == [None, "enhanced"]
    assert all(cause in Path("j.xml").read_text() for cause in ("The archive is damaged", "holds no picture"))
    named = cli("estimate-gamma", "evidence/cut.zip", "evidence/letter.pdf", "--json").reports
    assert [report["error"]["code"] for report in named] == ["corrupt", "no_pictures"]
    run = cli(*RUN, "--no-documents", "--allow-empty", "--fail-on-skipped")
    assert (run.status, run.reports) == (5, []) and cli("verify", "out").status == 0
