"""Start a job in a worker.

Start-up is most of a small job. So if a core is to spare while a new worker imports the examination, a second thread
decodes its first image, and another builds the tables of curves that the searches will need. No result depends on this.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from cefor.case.jobs import Job
from cefor.images.reading import Document, open_document
from cefor.reports.envelope import tool
from cefor.reports.phrases import Report
from cefor.threads import has_spare_core


def _decode(job: Job) -> Document | None:
    """Open a job's file and decode its first page. Any error is left for the job itself to meet and report."""
    if job.member or job.refusal:
        return None
    try:
        path = os.path.join(job.directory, job.path)
        return open_document(path, job.settings.max_megapixels).read_ahead()
    except Exception:
        return None


def _make_tables(command: str) -> None:
    from cefor.curves import families
    from cefor.solver import search
    from cefor.solver.learned.bank import drawn_curves, formulas

    formulas()
    drawn_curves()
    if command in ("estimate-curve", "analyze"):
        search.prepare(families.Levels(), families.Linear())


def start_job(job: Job, progress: Callable[[str], None]) -> Report:
    """Carry out a job, and return its report. This is what the command line asks of a worker."""
    is_first_job = "cefor.batch.examination" not in sys.modules
    if not is_first_job or not has_spare_core() or job.resume:  # a resumed job may need neither pixels nor tables
        from cefor.batch.examination import run_job

        return run_job(job, progress)

    with ThreadPoolExecutor(1) as helper:
        decoding = helper.submit(_decode, job)
        from cefor.batch.examination import run_job

        tool()  # reads the libraries' versions, and keeps them
        if job.command != "compare":
            threading.Thread(target=_make_tables, args=(job.command,), daemon=True).start()
    return run_job(job, progress, opened=decoding.result())
