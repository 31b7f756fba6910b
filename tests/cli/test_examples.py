"""The scripts and pipelines in examples/ do what they say."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.helpers import blank, small

pytestmark = pytest.mark.usefixtures("shared_examinations", "no_plots")

ROOT = Path(__file__).parent.parent.parent
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("script", [["bash", "list_findings.sh"], [sys.executable, "list_findings.py"]])
def test_the_folder_scripts(script, tmp_path):
    if script[0] == "bash" and not shutil.which("jq"):
        pytest.skip("needs jq")
    small(tmp_path / "ev/é d.png")
    blank(tmp_path / "ev/blank.png")
    (tmp_path / "ev/broken.png").touch()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}  # one worker is enough
    command = script[0], EXAMPLES / script[1], "ev"
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout) == (1, "error\tempty\tev/broken.png\nenhanced\tgamma\tev/é d.png\n")


def commands_of(name):
    pipeline = yaml.safe_load((EXAMPLES / name).read_text())
    if "jobs" in pipeline:
        return [step["run"] for step in pipeline["jobs"]["contrast-check"]["steps"] if "run" in step]
    return pipeline["contrast-check"]["script"]


@pytest.mark.parametrize("name", ["github-actions.yml", "gitlab-ci.yml"])
def test_a_pipeline_fails_on_a_finding_until_it_is_reviewed(cli, name):
    *installation, check = commands_of(name)
    tested = (ROOT / ".ci/locked-install").read_text()  # it runs the installation
    assert all(flag in tested for command in installation for flag in re.findall(r"--[\w-]+", command))
    arguments = shlex.split(check.partition(">")[0])[1:]
    small("figures/icons/logo.png")
    Path("reviewed.jsonl").touch()
    assert cli(*arguments).status == 0
    small("figures/blot.png")
    run = cli(*arguments)
    assert run.status == 3 and "<failure" in Path("findings/junit.xml").read_text()
    Path("reviewed.jsonl").write_text(run.out)
    assert cli(*arguments, "--resume").status == 0 and "<failure" not in Path("findings/junit.xml").read_text()


def test_the_lock_file_pins_and_hashes_every_dependency_and_names_no_host():
    lock = (ROOT / "requirements.lock").read_text()
    hashed = re.findall(r"(?m)^([\w-]+)==.*\\\n +--hash=sha256:", lock)
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w-]+", line)[0].lower() for line in needed} <= set(hashed) and "://" not in lock
