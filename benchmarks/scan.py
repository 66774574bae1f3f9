"""One scan from file to converged error bars, against run_samseg's point estimate.

CPU time counts every child process, Snakemake included. Kernels are compiled beforehand.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.peers import peer_program
from hippobayes.io.results import read_result

DEFAULT_SCAN = Path("../shared/data/labelled/sub-1000/anat/sub-1000_T1w.nii.gz")


def measure(name, command):
    """Run `command` and return its CPU seconds."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{name} failed:\n{log.read()[-3000:]}")
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    wall = time.perf_counter() - start
    print(
        f"{name}: {seconds:.1f} CPU s, {wall:.1f} s, largest process {megabytes:.0f} MB", flush=True
    )
    return seconds


def ours(name, scan, output, target, *flags):
    program = Path(sys.executable).with_name("hippobayes")
    return measure(name, [program, "run", scan, output, "--target", target, *flags])


def print_stages(output):
    """Each rule's seconds by Snakemake's own records; on one core they are close to CPU time."""
    files = filter(Path.is_file, (output / ".snakemake" / "metadata").rglob("*"))
    records = (json.loads(path.read_text()) for path in files)
    seconds = Counter()
    for job in {record["job_hash"]: record for record in records}.values():  # once, not per output
        seconds[job["rule"]] += job["endtime"] - job["starttime"]
    print("  " + ", ".join(f"{rule} {span:.1f}" for rule, span in seconds.most_common()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", nargs="?", type=Path, default=DEFAULT_SCAN)
    scan = parser.parse_args().scan
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours("compiling", scan, folder / "warm", "volumes", "--cores", "1", "--preset", "quick")
        point = ours("target map", scan, folder / "map", "map", "--cores", "1")
        whole = ours("target volumes", scan, folder / "volumes", "volumes", "--cores", "1")
        print_stages(folder / "volumes")
        rows = read_result(folder / "volumes/group/volumes.tsv").query("method == 'mcmc'")
        print(f"  least ESS {rows.ess.min():.0f}, largest R-hat {rows.rhat.max():.3f}")
        if not (rows.ess.min() >= 200 and rows.rhat.max() <= 1.05):
            sys.exit("the chains did not converge")
        samseg = [peer_program("run_samseg"), "-i", scan, "-o", folder / "samseg", "--threads", "1"]
        peer = measure("run_samseg", samseg)
    print(f"target map alone is {peer / point:.1f} times faster")
    print(f"ratio {peer / whole:.2f}")


if __name__ == "__main__":
    main()
