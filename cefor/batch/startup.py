"""The start of a job. A worker's first image is decoded, and its tables are made, beside the rest of its start-up."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from cefor.case.jobs import Job
from cefor.images.reading import open_document
from cefor.reports.phrases import Report


def _make_tables() -> None:
    from cefor.curves import families
    from cefor.solver import search
    from cefor.solver.learned.bank import drawn_curves, formulas

    formulas()
    drawn_curves()
    search.prepare(families.Levels(), families.Linear())


def start_job(job: Job, progress: Callable[[str], None]) -> Report:
    with ThreadPoolExecutor(1) as helper:
        is_first, early = "cefor.batch.examination" not in sys.modules, None
        if is_first and not (job.resume or job.member or job.refusal):
            path = os.path.join(job.directory, job.path)
            early = helper.submit(lambda: open_document(path, job.settings.max_megapixels).read_ahead())
        from cefor.batch.examination import run_job
        from cefor.reports.envelope import tool

        tool()
    if is_first and not job.resume and job.command in ("estimate-curve", "analyze", "localize"):
        threading.Thread(target=_make_tables, daemon=True).start()
    return run_job(job, progress, early.result() if early and not early.exception() else None)
