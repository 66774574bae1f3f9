"""``hippobayes simulate``: a cohort of simulated scans with known volumes."""

import argparse
import shlex
from pathlib import Path

_EXAMPLES = """\
examples:
  hippobayes simulate simulated
  hippobayes simulate simulated --controls 20 --patients 20 --mci 0 --seed 1
"""
_GROUPS = {"controls": "CN", "patients": "AD", "mci": "MCI"}


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="make a simulated cohort with known volumes",
        description="Write a BIDS folder of simulated T1 scans, with their true volumes.\n"
        "Without options it is the demo's people, each scanned once.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("output", metavar="OUTPUT", type=Path, help="a new or empty folder")
    for option, group in _GROUPS.items():
        parser.add_argument(f"--{option}", metavar="N", type=_count, help=f"size of group {group}")
    parser.add_argument(
        "--visits", metavar="N", type=_count, default=1, help="a year apart (default: 1)"
    )
    parser.add_argument("--t2", action="store_true", help="give each visit a T2 slab too")
    parser.add_argument("--seed", type=_count, default=0, help="gives other people (default: 0)")
    parser.set_defaults(handler=_simulate)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)


def _simulate(arguments: argparse.Namespace) -> int:
    from hippobayes.simulate.cohort import DEMO_SIZES, truth_path, write_cohort

    asked = {group: getattr(arguments, option) for option, group in _GROUPS.items()}
    sizes = DEMO_SIZES | {group: size for group, size in asked.items() if size is not None}
    folder = arguments.output
    scans = write_cohort(folder, arguments.seed, sizes, arguments.visits, arguments.t2)
    for done, scan in enumerate(scans, start=1):
        print(f"simulated {scan} ({done} of {arguments.visits * sum(sizes.values())})", flush=True)
    groups = " --group group --positive AD --control CN" if sizes["AD"] and sizes["CN"] else ""
    print(f"True volumes: {truth_path(folder)}")
    print(f"Next: hippobayes run {shlex.quote(str(folder))} OUTPUT{groups}{' --t2' * arguments.t2}")
    return 0
