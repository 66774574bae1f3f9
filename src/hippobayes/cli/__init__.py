"""The ``hippobayes`` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from hippobayes import __version__
from hippobayes.errors import InputError

COMMANDS = ("run", "preview", "demo", "stats", "atlas", "simulate")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hippobayes",
        description="Hippocampal subfield volumes with error bars, from T1 scans to cohort "
        "statistics. For research, not for diagnosis.",
        epilog="Each command has its own --help, with examples.",
    )
    parser.add_argument("--version", action="version", version=f"hippobayes {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        import_module(f"{__name__}.{command}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for a user's mistake, and 130 after an interrupt."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an ID may not fit the locale
    words = list(sys.argv[1:] if argv is None else argv)
    end = words.index("--") if words[:1] in (["run"], ["demo"]) and "--" in words else len(words)
    args = build_parser().parse_args(words[:end])
    args.passed_on = words[end + 1 :]
    try:
        return args.handler(args)
    except InputError as error:
        print(f"hippobayes: error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"hippobayes: error: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("hippobayes: interrupted", file=sys.stderr)
        return 130
