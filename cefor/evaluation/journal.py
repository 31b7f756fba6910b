"""Keep the finished trials of an evaluation, so that a stopped one can go on."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cache
from glob import glob

from cefor.errors import OutputError
from cefor.evaluation.trials import Scores, Trial
from cefor.images.files import file_sha256
from cefor.reports.envelope import tool
from cefor.reports.files import output_error

TRIALS = "evaluation.trials.jsonl"


def _refuse_foreign_files(out: str) -> None:
    """Raise if the folder has files that the results would replace, and no journal to show that they are ours."""
    taken = glob("evaluation.*", root_dir=out)
    if taken and not os.path.exists(os.path.join(out, TRIALS)):
        message = f"{out} holds {min(taken)}, which no evaluation wrote there. Choose another folder for --out."
        raise OutputError("would_overwrite", message)


def _read(path: str) -> dict[str, Scores]:
    """Read the scores in a journal, by their trials' keys."""
    known: dict[str, Scores] = {}
    with suppress(FileNotFoundError), open(path, "rb") as file:
        for line in file:
            with suppress(ValueError, TypeError):  # a line that was cut short
                known.update(json.loads(line))
    return known


class Journal:
    """One line per trial in the output folder. A line is reused only for the same case, photographs and versions."""

    def __init__(self, out: str | None, resume: bool) -> None:
        self.path = os.path.join(out, TRIALS) if out else None
        self._hash = cache(file_sha256)
        self._known: dict[str, Scores] = {}
        if out:
            _refuse_foreign_files(out)
        if self.path and resume:
            self._known = _read(self.path)

    def _key(self, trial: Trial) -> str:
        """Identify a trial by its settings, the content of its photographs and the versions in use."""
        by_content = replace(trial, photo=self._hash(trial.photo), donor=self._hash(trial.donor))
        facts = astuple(by_content), tool()
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def get(self, trial: Trial) -> Scores | None:
        """Return a trial's scores from an earlier run, if it has any."""
        return self._known.get(self._key(trial)) if self._known else None

    def add(self, trial: Trial, scores: Scores) -> None:
        """Append a trial's scores. The line break comes first, so that it also ends a line that was cut short."""
        if not self.path:
            return
        line = json.dumps({self._key(trial): scores}, default=lambda number: number.item())
        try:
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
            with open(self.path, "a", encoding="ascii") as file:
                file.write(f"\n{line}")
        except OSError as error:
            raise output_error(self.path, error) from error
