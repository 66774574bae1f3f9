"""Starting each job's script as a fork of a Python that has already imported the libraries.

A new Python spends over a second on imports, which is more than most jobs' work. A fork is still
a process of its own: it shares nothing with earlier jobs, and may crash or be killed alone. Each
server runs one job at a time, and ends when the run that started it closes its input or dies.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import subprocess
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NoReturn

from hippobayes.pipeline.running.processes import end_with_parent

_PRELOADED = (
    *("snakemake.iocontainers", "snakemake.logging", "hippobayes.pipeline.outputs.tables"),
    *("hippobayes.tissues.steps", "hippobayes.subfields.steps", "hippobayes.subfields.fitting.fit"),
    "hippobayes.subfields.outputs.pooling",
    *("hippobayes.morphometry.template", "openpyxl", "scipy.interpolate"),
)
_ALSO_FOR = {"sample_chunk.py": "arviz_stats.base"}  # slow to import, and not every run's concern

_idle: "SimpleQueue[subprocess.Popen[str]]" = SimpleQueue()


def run_script(path: str) -> int:
    """Run it in this process's folder and environment, and return its exit status."""
    try:
        server = _idle.get_nowait()
    except Empty:
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        server = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
    request = json.dumps([path, str(Path.cwd()), dict(os.environ)])
    assert server.stdin and server.stdout
    try:
        print(request, file=server.stdin, flush=True)
        status = int(server.stdout.readline())
    except (BrokenPipeError, ValueError):  # the server was killed, and its job with it
        server.communicate()
        return server.returncode or 1
    _idle.put(server)
    return status


@atexit.register
def stop_servers() -> None:
    while not _idle.empty():
        _idle.get().communicate()


def _serve() -> None:
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _preload()
    for line in requests:
        path, folder, environment = json.loads(line)
        for name in (name for script, name in _ALSO_FOR.items() if path.endswith(script)):
            importlib.import_module(name)
        _load_kernels()
        ended, held = os.pipe()  # readable once the job, which holds it open, has gone
        if (job := os.fork()) == 0:
            requests.close()
            answers.close()
            _run(path, folder, environment)
        os.close(held)
        if ended not in select.select([requests.fileno(), ended], [], [])[0]:
            return  # the run has died, and the job ends with this process
        os.close(ended)
        print(os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]), file=answers, flush=True)


def _preload() -> None:
    from hippobayes.numerics.numba_private import load_implementations

    gc.disable()
    for name in _PRELOADED:
        importlib.import_module(name)
    load_implementations()
    gc.freeze()
    gc.set_threshold(10_000)
    gc.enable()


def _load_kernels() -> None:
    """Those that earlier jobs have compiled. If the cache is damaged, the job will tell of it."""
    from hippobayes.numerics.jit import load_compiled

    with suppress(Exception):
        load_compiled()
    gc.freeze()  # or a job's collector would touch, and so copy, every page


def _run(path: str, folder: str, environment: dict[str, str]) -> NoReturn:
    status = 1
    try:
        end_with_parent()
        os.chdir(folder)
        os.environ.update(environment)
        sys.argv = [path]
        runpy.run_path(path, run_name="__main__")
        status = 0
    except SystemExit as end:
        status = int(bool(end.code))
    except BaseException:
        traceback.print_exc()
    finally:
        atexit._run_exitfuncs()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        os._exit(status)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve()
    os._exit(0)  # there is nothing to tidy, and Python would take a third of a second
