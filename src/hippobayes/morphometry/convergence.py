"""How far the study template has come. Jobs with nothing to do read only this, and no arrays."""

import json
from dataclasses import asdict, dataclass

from hippobayes.io.atomic import write_json
from hippobayes.io.layout import Layout
from hippobayes.morphometry.files import progress_path
from hippobayes.morphometry.settings import MorphometrySettings

TOLERANCE = 0.01


@dataclass(frozen=True)
class TemplateProgress:
    scans: list[str]  # those that the template is made from
    round: int = 0  # the last that changed it; 0 is the plain average
    change: float | None = None  # in that round: the largest ‖new − old‖ / ‖old‖ of its images

    @property
    def converged(self) -> bool:
        return self.change is not None and self.change < TOLERANCE

    @property
    def warnings(self) -> list[str]:
        if self.change is None or self.converged:
            return []
        return [
            f"the study template still changed by {self.change:.1%} in round {self.round}, "
            f"where under {TOLERANCE:.0%} is wanted: raise morphometry.template_rounds"
        ]

    def needs(self, scan: str) -> bool:
        return not self.converged and scan in self.scans


def round_seconds(round_: int, settings: MorphometrySettings) -> int:
    """What one scan's job usually takes. A template has mostly converged by the tenth round."""
    return (6 if round_ == 1 else 1 if round_ <= 10 else 0) // settings.voxel_mm**3


def read_progress(layout: Layout, round_: int) -> TemplateProgress:
    return TemplateProgress(**json.loads(progress_path(layout, round_).read_text(encoding="utf-8")))


def write_progress(layout: Layout, round_: int, progress: TemplateProgress) -> None:
    write_json(progress_path(layout, round_), asdict(progress))
