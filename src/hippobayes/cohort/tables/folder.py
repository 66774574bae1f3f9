"""The output folder of ``hippobayes stats``."""

import hashlib
import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from hippobayes.cohort.analyses.reference import Reference, write_reference
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.tables.request import Request
from hippobayes.errors import InputError
from hippobayes.io.atomic import write_json
from hippobayes.io.layout import Layout

_PROVENANCE = "provenance.json"


def check_folder(root: Path, request: Request) -> None:
    """Refuse a folder in which the results would replace an input or a run's own tables."""
    if root.exists() and not root.is_dir():
        raise InputError(f"{root}: is a file, where the output folder should be")
    if (root / "dataset_description.json").exists() or _earlier_outputs(root) is None:
        raise InputError(f"{root}: holds a dataset or a run's results; choose another folder")
    for path in _inputs(request):
        if path.resolve().parent == Layout(root).group().resolve():
            raise InputError(f"{path}: lies where the results go; choose another output folder")


def write_folder(root: Path, request: Request, findings: Findings, fitted: Reference) -> None:
    """Write the results, and remove those of an earlier request that this one does not make."""
    layout, earlier = Layout(root), _earlier_outputs(root) or []
    files = findings.write(layout, "stats")
    if fitted:
        files.append(layout.group("adjustment.npz"))
        write_reference(files[-1], fitted)
    names = sorted(file.name for file in files)
    for name in set(earlier) - set(names):
        layout.group(Path(name).name).unlink(missing_ok=True)
    provenance = {
        "command": "stats",
        "versions": {name: version(name) for name in ("hippobayes", "numpy", "scipy", "pandas")},
        "request": json.loads(json.dumps(asdict(request), default=str)),
        "sha256": {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in _inputs(request)},
        "outputs": names,
    }
    write_json(root / _PROVENANCE, provenance)


def _inputs(request: Request) -> list[Path]:
    return [path for path in (request.table, request.join, request.reference) if path]


def _earlier_outputs(root: Path) -> list[str] | None:
    """What an earlier request wrote here, or None where the provenance is something else's."""
    try:
        provenance = json.loads((root / _PROVENANCE).read_text(encoding="utf-8"))
        return list(provenance["outputs"]) if provenance["command"] == "stats" else None
    except FileNotFoundError:
        return []
    except (ValueError, KeyError, TypeError):
        return None
