"""Real scans from file to converged error bars, against run_samseg's point estimate.

CPU time counts every child process, Snakemake and the report included. Kernels are compiled
beforehand. The last line is the peer's mean time over our median.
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
from statistics import mean, median

from benchmarks.peers import peer_program
from hippobayes.io.results import read_result

DATA = Path("../shared/data")
SCANS = sorted(DATA.glob("labelled/sub-*/**/*_T1w.nii.gz"))
DEFAULT_SCAN = DATA / "labelled/sub-1000/anat/sub-1000_T1w.nii.gz"
STUDY = 10  # scans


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


def stages(output):
    """Each rule's seconds by Snakemake's own records; on one core they are close to CPU time."""
    files = filter(Path.is_file, (output / ".snakemake" / "metadata").rglob("*"))
    records = (json.loads(path.read_text()) for path in files)
    seconds = Counter()
    for job in {record["job_hash"]: record for record in records}.values():  # once, not per output
        seconds[job["rule"]] += job["endtime"] - job["starttime"]
    return seconds


def print_stages(output):
    print("  " + ", ".join(f"{rule} {span:.1f}" for rule, span in stages(output).most_common(9)))


def converged(name, scan, output, *flags):
    """The CPU seconds to error bars, which must be within the limits."""
    seconds = ours(name, scan, output, "volumes", "--cores", "1", *flags)
    print_stages(output)
    rows = read_result(output / "group/volumes.tsv").query("method == 'mcmc'")
    disk = sum(path.stat().st_size for path in output.rglob("*") if path.is_file()) / 1e6
    print(f"  least ESS {rows.ess.min():.0f}, largest R-hat {rows.rhat.max():.3f}, {disk:.1f} MB")
    if not (rows.mc_error.max() <= 0.07 and rows.rhat.max() <= 1.05):
        sys.exit("the chains did not converge")
    return seconds


def peer(scan, output):
    command = [peer_program("run_samseg"), "-i", scan, "-o", output, "--threads", "1"]
    return measure(f"run_samseg on {scan.name}", command)


def in_a_study(scans, folder):
    """The CPU seconds a scan to point estimates, where they share the start and the tables."""
    table = folder / "scans.tsv"
    rows = (f"scan{number}\t{scan.resolve()}\n" for number, scan in enumerate(scans))
    table.write_text("participant_id\tpath\n" + "".join(rows))
    return ours(f"{len(scans)} scans", table, folder / "map", "map", "--cores", "1") / len(scans)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="*", type=Path, default=SCANS)
    parser.add_argument("--peer-scans", type=int, default=3, help="the slow peer runs on so many")
    arguments = parser.parse_args()
    scans = arguments.scans
    with tempfile.TemporaryDirectory() as name:
        folder, chosen = Path(name), scans[: arguments.peer_scans]
        theirs = mean(peer(scan, folder / f"peer-{n}") for n, scan in enumerate(chosen))
        ours("compiling", scans[0], folder / "warm", "volumes", "--preset", "quick", "--cores", "1")
        point = in_a_study(scans[:STUDY], folder)
        wholes = [converged(scan.name, scan, folder / str(n)) for n, scan in enumerate(scans)]
    print(f"point estimates in a study are {theirs / point:.1f} times faster")
    print(f"the slowest scan's error bars are {theirs / max(wholes):.1f} times faster")
    print(f"ratio {theirs / median(wholes):.2f}")


if __name__ == "__main__":
    main()
