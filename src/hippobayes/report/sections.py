"""What each analysis adds to the study's report, in the order of the register of analyses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from hippobayes.pipeline.analyses import ANALYSES
from hippobayes.report.blocks import Section
from hippobayes.report.gallery import Gallery
from hippobayes.report.methods_images import morphometry_methods, voxelwise_methods
from hippobayes.report.methods_statistics import statistics_methods
from hippobayes.report.methods_volumes import tissue_methods, volume_methods
from hippobayes.report.results import Results
from hippobayes.report.section_images import morphometry_section, voxelwise_section
from hippobayes.report.section_scores import classification_section, prognosis_section
from hippobayes.report.section_volumes import volumes_section


@dataclass(frozen=True)
class ReportPart:
    """A section of the page, and the sentences of a paragraph of methods. Either may be empty."""

    section: Callable[[Results, Gallery], Section] | None = None
    methods: Callable[[Results], Iterable[str]] | None = None


PARTS = {
    "tissues": ReportPart(methods=tissue_methods),
    "map": ReportPart(volumes_section, volume_methods),
    "classify": ReportPart(classification_section, statistics_methods),
    "prognosis": ReportPart(prognosis_section),
    "morphometry": ReportPart(morphometry_section, morphometry_methods),
    "voxelwise": ReportPart(voxelwise_section, voxelwise_methods),
}


def report_parts() -> list[ReportPart]:
    return [PARTS[name] for name in sorted(PARTS, key=list(ANALYSES).index)]
