"""``hippobayes stats``: the cohort statistics on any table of volumes."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hippobayes.io.problems import Problems

if TYPE_CHECKING:
    from hippobayes.cohort.findings import Findings

EXAMPLES = """\
examples:
  hippobayes stats volumes.csv out --id ID --group dx --positive AD --measure left right

  a second table, a filter, a sum, and the adjustment for age and head size:
  hippobayes stats people.csv out --join volumes.csv --id ID --where 'Age>=60' \\
      --sum total left right --measure total --adjust Age eTIV --group CDR --positive 0.5 1 2

  one new person against that study's controls:
  hippobayes stats new.csv new-out --id ID --measure total --reference out/group/adjustment.npz

  conversion within 24 and 36 months:
  hippobayes stats volumes.csv out --id ID --measure total --group dx --at-risk MCI \\
      --conversion months_to_dementia --follow-up months_followed --horizon 24 36
"""

# Each option, and the options of which it needs at least one.
_NEEDS = {
    "positive": ["group"],
    "control": ["group"],
    "at_risk": ["group"],
    "group": ["positive", "at_risk", "adjust", "time"],
    "on": ["join"],
    "adjust": ["positive", "control", "reference"],
    "covariate": ["positive"],
    "describe": ["positive", "at_risk"],
    "time": ["time_unit"],
    "time_unit": ["time"],
    "converted": ["time"],
    "conversion": ["follow_up"],
    "follow_up": ["conversion"],
    "horizon": ["at_risk"],
    "measure": ["positive", "at_risk", "adjust", "reference", "time", "outside"],
}
_SHOWN = {
    "roc": ["method", "auc", "auc_low", "auc_high", "accuracy_cv", "n_control", "n_positive"],
    "prognosis": [
        "horizon_months",
        "method",
        "auc",
        "auc_low",
        "auc_high",
        "n_stable",
        "n_converted",
    ],
    "changes_by_group": ["measure", "group", "n", "percent_per_year", "low", "high"],
    "norms": ["participant_id", "measure", "value", "adjusted", "z", "percentile"],
}
_MOST_LINES = 30


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "stats",
        help="cohort statistics on a table of volumes, with no scans",
        description="Cohort statistics on any table of volumes. Smaller values mean disease.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("table", type=Path, metavar="TABLE", help="TSV, CSV or xlsx")
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="tables go to OUTPUT/group")
    parser.add_argument("--id", required=True, metavar="COL", help="names the person")
    _many(parser, "--measure", "COL", "the volumes to analyse", required=True)
    _many(parser, "--sd", "COL", "the SD of each measure, in the same order")
    _add_preparation(parser.add_argument_group("preparing the table, in this order"))
    _add_groups(parser.add_argument_group("groups"))
    _add_time(parser.add_argument_group("visits and prognosis"))
    _add_validation(parser.add_argument_group("cross-validation"))
    parser.set_defaults(handler=run)


def _many(group: Any, flag: str, metavar: str, text: str, **more: Any) -> None:
    group.add_argument(
        flag, nargs="+", action="extend", default=[], metavar=metavar, help=text, **more
    )


def _add_preparation(group: Any) -> None:
    repeatable = {"action": "append", "default": []}
    group.add_argument("--join", type=Path, metavar="TABLE", help="add a second table's columns")
    _many(group, "--on", "COL[=COL]", "the columns to join on, if not --id in both tables")
    group.add_argument(
        "--sum", nargs="+", metavar=("NAME", "COL"), help="a new column", **repeatable
    )
    ratio = ("NAME", "NUMERATOR", "DENOMINATOR")
    group.add_argument("--divide", nargs=3, metavar=ratio, help="a new column", **repeatable)
    _many(group, "--where", "CONDITION", "keep the rows that meet all, such as 'Age>=60'")


def _add_groups(group: Any) -> None:
    group.add_argument("--group", metavar="COL", help="the diagnoses")
    _many(group, "--positive", "VALUE", "the values that mean disease")
    _many(group, "--control", "VALUE", "the controls, if more than one other value exists")
    _many(group, "--adjust", "COL", "also adjust each measure for these, by a fit in the controls")
    group.add_argument(
        "--reference", type=Path, metavar="FILE", help="apply a saved adjustment.npz"
    )
    _many(group, "--covariate", "COL", "for the group differences (default: those of --adjust)")
    _many(group, "--describe", "COL", "further numbers to describe by group")
    group.add_argument("--outside", metavar="COL", help="another tool's volume, to correlate with")
    group.add_argument(
        "--classifier",
        nargs="*",
        choices=["lda", "qda"],
        default=["lda", "qda"],
        help="fitted on all measures together (default: both; give no value for none)",
    )


def _add_time(group: Any) -> None:
    group.add_argument("--time", metavar="COL", help="when each visit was")
    units = ["days", "months", "years", "dates", "visits"]
    group.add_argument("--time-unit", choices=units, help="visits gives their order only")
    _many(group, "--at-risk", "VALUE", "the groups whose conversion is predicted")
    group.add_argument("--conversion", metavar="COL", help="months to conversion; empty for never")
    group.add_argument("--follow-up", metavar="COL", help="months of follow-up")
    group.add_argument("--converted", metavar="CONDITION", help="or find both from the visits")
    _many(group, "--horizon", "MONTHS", "default: 12 24 36")


def _add_validation(group: Any) -> None:
    group.add_argument("--folds", metavar="K", help="default: leave-one-out; 20 for prognosis")
    group.add_argument("--repeats", metavar="N", help="of the folds (default: 10; prognosis 100)")
    group.add_argument("--threshold", help="the classifier's: youden (default) or accuracy")
    group.add_argument("--seed", metavar="N", help="of the folds")


def run(args: argparse.Namespace) -> int:
    from dataclasses import fields

    from hippobayes.cohort.tables.folder import check_folder, write_folder
    from hippobayes.cohort.tables.request import Request
    from hippobayes.cohort.tables.study import analyse_table

    _check_options(args)
    options: dict[str, Any] = vars(args) | {"settings": _settings(args)}
    request = Request(**{field.name: options[field.name] for field in fields(Request)})
    check_folder(args.output, request)
    findings, fitted = analyse_table(request)
    write_folder(args.output, request, findings, fitted)
    encoding = sys.stdout.encoding or "utf-8"  # a terminal may be unable to show a user's names
    for text in _summary(findings, args.output / "group"):
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _check_options(args: argparse.Namespace) -> None:
    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    problems = Problems()
    for name, needs in _NEEDS.items():
        if getattr(args, name) and not any(getattr(args, need) for need in needs):
            problems.add(f"{flag(name)} needs {' or '.join(map(flag, needs))}")
    if args.sd and len(args.sd) != len(args.measure):
        problems.add(f"--sd needs one column for each of the {len(args.measure)} measures")
    if bool(args.conversion) + bool(args.converted) != bool(args.at_risk):
        problems.add("prognosis needs --at-risk, and either --conversion or --converted")
    if args.converted and args.time_unit == "visits":
        problems.add("--converted needs a --time in days, months, years or dates")
    problems.raise_any()


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The workflow's own settings, so that both share their defaults and their checks."""
    from hippobayes.pipeline.settings import resolve_settings

    given = {"seed": args.seed, "classify.threshold": args.threshold}
    given["prognosis.horizons"] = args.horizon
    for section in ("classify", "prognosis"):
        given |= {f"{section}.folds": args.folds, f"{section}.repeats": args.repeats}
    # Any existing input will do: with none, these would be the demo's settings.
    chosen = {"input": str(Path.cwd())} | {key: value for key, value in given.items() if value}
    settings = resolve_settings(chosen)
    return {
        "seed": settings["seed"],
        "classify": {key: settings["classify"][key] for key in ("folds", "repeats", "threshold")},
        "prognosis": {key: settings["prognosis"][key] for key in ("folds", "repeats", "horizons")},
    }


def _summary(findings: "Findings", folder: Path) -> Iterator[str]:
    for name, columns in _SHOWN.items():
        table = findings.tables.get(name)
        if table is not None and (name != "norms" or len(table) <= _MOST_LINES):
            text = table[columns].to_string(index=False, na_rep="n/a", float_format="{:.4g}".format)
            yield f"{name}\n{text}\n"
    for note in findings.notes[:_MOST_LINES]:
        yield f"note: {note}"
    if len(findings.notes) > _MOST_LINES:
        yield f"note: {len(findings.notes) - _MOST_LINES} more in stats_notes.tsv"
    yield f"Wrote {', '.join(findings.tables)} to {folder}"
