"""Which atlas a study uses, from the config's `atlas` section."""

from pathlib import Path

from hippobayes.atlas.settings import AtlasSettings
from hippobayes.errors import InputError
from hippobayes.io.bundled import bundled


def default_atlas_path() -> Path:
    """The atlas that ships with the package."""
    return bundled("resources", "atlas.npz")


def atlas_in_use(settings: AtlasSettings, built: Path) -> Path:
    """The chosen file, or `built` if the workflow is to build one, or the default."""
    if not (settings.labels or settings.scans or settings.table):
        return Path(settings.path or default_atlas_path())
    if settings.path:
        raise InputError("set atlas.path to use an atlas or atlas.labels to build one, not both")
    if not (settings.labels and settings.table):
        raise InputError("building an atlas needs both atlas.labels and atlas.table")
    return built
