"""The CSV and JUnit files that a run was asked for. They are checked before it starts, and written when it ends."""

import os
from contextlib import closing, suppress
from functools import partial

import click

from cefor.case.names import RESERVED
from cefor.case.run import Run, Summary, name_inside
from cefor.cli.process import uninterrupted
from cefor.errors import CeforError, OutputError
from cefor.reports.files import attempt_each, check_writable
from cefor.reports.summaries import Results, require_replaceable, write_csv, write_junit


class SummaryFiles:
    """The files of --csv and --junit. Making it refuses any path at which one would do harm.

    A summary inside the output folder `out` is left to the `Run`, which keeps the earlier one under `superseded/`.
    """

    def __init__(self, csv: str | None, junit: str | None, out: str | None) -> None:
        self._csv = csv
        self._junit = junit
        self._out = out
        self.paths = [path for path in (csv, junit) if path]
        if csv and junit and os.path.realpath(csv) == os.path.realpath(junit):
            raise click.UsageError("Two summaries have the same path. Give each its own.")
        for path in self.paths:
            self._check_path(path)

    def _name_in_out(self, path: str) -> str | None:
        return name_inside(self._out, path) if self._out else None

    def _check_path(self, path: str) -> None:
        if os.path.realpath(path).endswith(".json"):
            raise click.UsageError("A summary's name must not end in .json, as the reports' names do.")
        name = self._name_in_out(path)
        if not name:
            require_replaceable(path)
        elif name.split("/")[0].casefold() in RESERVED:
            raise click.UsageError(f"cefor keeps {name} in the output folder. Give the summary another name.")

    def mark_junit_unfinished(self) -> None:
        """Write that this run has not ended, so that no earlier, green file can pass for its result."""
        if self._junit and not self._name_in_out(self._junit):
            with closing(Results()) as unfinished, suppress(OutputError):
                write_junit(unfinished, self._junit)

    def prepare(self) -> None:
        """Raise now what writing the summaries would raise later."""
        self.mark_junit_unfinished()
        for path in self.paths:
            check_writable(path)

    def finish(self, run: Run | None, results: Results) -> tuple[str | None, list[OutputError]]:
        """Write each summary and close the run. Returns the manifest's hash if there is one, and the failed writes."""
        summaries: list[Summary] = []
        if self._csv and (results.counts or results.complete):  # a run that did nothing leaves an earlier CSV alone
            summaries.append((self._csv, partial(write_csv, results)))
        if self._junit:
            summaries.append((self._junit, partial(write_junit, results)))
        writes_outside = [partial(write, path) for path, write in summaries if not self._name_in_out(path)]

        with uninterrupted():
            if not run:
                return None, attempt_each(writes_outside)
            try:
                return run.finish(results.complete, summaries)
            except CeforError:  # the folder is lost, but these can still be had
                attempt_each(writes_outside)
                raise
