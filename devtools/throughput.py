"""Run `analyze` on a folder as a lab would, and record how fast it goes and how its memory develops."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from cefor.reports.phrases import Report

INTERVAL = 0.2  # seconds between two looks at the memory
PARTS = 4  # The peak of the memory is given for so many equal parts of the run.


def _megabytes(process: psutil.Process) -> float:
    """Add up the memory of a process and of all that it has started."""
    total = 0
    with suppress(psutil.Error):
        for each in process, *process.children(recursive=True):
            with suppress(psutil.Error):  # it may have ended meanwhile
                total += each.memory_info().rss
    return total / 2**20


def analyze_folder(folder: Path, out: Path, jobs: int) -> tuple[list[Report], dict[str, Any]]:
    """Examine every file, with its reports and maps going to the new folder `out`. Returns the reports and the cost."""
    out.mkdir(parents=True)
    lines = out / "reports.jsonl"
    command = [sys.executable, "-m", "cefor", "analyze", "--json", "--jobs", str(jobs), "--out", out / "case", folder]
    memory = []
    start = time.perf_counter()
    with lines.open("wb") as output, psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory.append(_megabytes(process))
            time.sleep(INTERVAL)
    seconds = time.perf_counter() - start

    reports = [json.loads(line) for line in lines.read_bytes().splitlines()]
    pixels = [report["input"]["width"] * report["input"]["height"] for report in reports if report["status"] == "ok"]
    bounds = [len(memory) * part // PARTS for part in range(PARTS + 1)]
    cost = {
        "files": len(reports),
        "mean megapixels": round(sum(pixels) / len(pixels) / 1e6, 1),
        "most megapixels": round(max(pixels) / 1e6),
        "jobs": jobs,
        "seconds": round(seconds),
        "peak megabytes": [round(max(memory[bounds[part] : bounds[part + 1] + 1])) for part in range(PARTS)],
    }
    return reports, cost
