"""An output folder whose volumes came from another version of the segmentation model."""

import json
import shutil

from hippobayes.io.atomic import atomic_path
from hippobayes.io.layout import Layout
from hippobayes.subfields.version import MODEL_VERSION


def earlier_version(layout: Layout) -> int | None:
    """That of the folder's last run, unless it is the present one."""
    for path in (layout.work("plan.json"), layout.root / "provenance.json"):
        try:
            version = json.loads(path.read_bytes()).get("model_version", 1)
        except (OSError, ValueError):
            continue
        return None if version == MODEL_VERSION else version
    return None


def model_notes(layout: Layout) -> list[str]:
    if (version := earlier_version(layout)) is None:
        return []
    kept = f" Its tables are kept in group/model{version}." if _tables(layout) else ""
    return [
        f"This folder was made with segmentation model {version}. Its scans are segmented again "
        f"with model {MODEL_VERSION}, and their volumes will change.{kept}"
    ]


def keep_earlier_tables(layout: Layout) -> None:
    """Before any job replaces them."""
    if (version := earlier_version(layout)) is not None:
        for name in _tables(layout):
            with atomic_path(layout.group(f"model{version}") / name) as partial:
                shutil.copyfile(layout.group(name), partial)


def _tables(layout: Layout) -> list[str]:
    return [path.name for path in layout.group("any").parent.glob("[!.]*") if path.is_file()]
