"""Following a run through Snakemake's log records: what is planned, done and broken."""

import logging
import time
from dataclasses import dataclass
from typing import Protocol

from hippobayes.pipeline.events import EVENT, Job, Planned, Refused, Started
from hippobayes.pipeline.study import Study

# Snakemake catches Ctrl-C and SIGTERM itself, and tells of them only in these words.
_INTERRUPTED = ("Terminating processes on user request", "Will exit after finishing currently")


@dataclass(frozen=True)
class Progress:
    scans_done: int
    scans: int
    fraction: float  # of the work, each job weighted by the time that its rule asks for
    seconds_left: float | None


class Listener(Protocol):
    def found(self, study: Study) -> None: ...

    def advanced(self, progress: Progress) -> None: ...

    def said(self, message: str) -> None: ...


class Watcher(logging.Filter):
    """Put on Snakemake's logger as a filter, since Snakemake replaces that logger's handlers."""

    def __init__(self, listener: Listener) -> None:
        super().__init__()
        self.listener = listener
        self.plan: Planned | None = None
        self.refusal: str | None = None
        self.started = self.interrupted = False
        self.job_counts: dict[str, int] = {}  # of those to be run, by rule
        self.errors: list[str] = []  # of Snakemake itself
        self._waiting: dict[int, Job] = {}
        self._erred: set[int] = set()
        self._scans_left = 0
        self._total = self._done = self._began = 0.0

    @property
    def crashed(self) -> list[Job]:
        """The jobs that failed and have not succeeded since."""
        return [self._waiting[number] for number in sorted(self._erred & self._waiting.keys())]

    @property
    def unfinished(self) -> list[Job]:
        return list(self._waiting.values())

    def filter(self, record: logging.LogRecord) -> bool:
        ours, event = getattr(record, EVENT, None), str(getattr(record, "event", ""))
        if isinstance(ours, Refused):
            self.refusal = ours.message
            return False
        if isinstance(ours, Planned):
            self.plan = ours
        elif isinstance(ours, Started):
            self._start(ours.jobs)
        elif event == "run_info":
            self.job_counts = record.__dict__.get("stats", {})
        elif event == "job_finished":
            self._finish(record.__dict__["job_id"])
        elif event == "job_error":
            self._erred.add(record.__dict__["jobid"])
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        elif str(record.msg).startswith(_INTERRUPTED):
            self.interrupted = True
        return True

    def _start(self, jobs: dict[int, Job]) -> None:
        self.started, self._began = True, time.monotonic()
        self._waiting = dict(jobs)
        self._scans_left = sum(job.completes_scan for job in jobs.values())
        self._total = sum(job.minutes for job in jobs.values())
        self._tell()

    def _finish(self, number: int) -> None:
        if job := self._waiting.pop(number, None):
            self._done += job.minutes
            self._scans_left -= job.completes_scan
            self._tell()

    def _tell(self) -> None:
        scans = len(self.plan.study.processed) if self.plan else 0
        fraction = self._done / self._total if self._total else 1.0
        elapsed = time.monotonic() - self._began
        left = elapsed * (1 - fraction) / fraction if fraction > 0.02 and elapsed > 20 else None
        self.listener.advanced(Progress(scans - self._scans_left, scans, fraction, left))
