"""One function for each rule of ``voxelwise.smk``.

Each imports its own part of the model, so an edit to the solver reruns no scan.
"""

from pathlib import Path

from hippobayes.io.layout import Layout
from hippobayes.io.records import Record
from hippobayes.voxelwise.files import modulated_path
from hippobayes.voxelwise.settings import VoxelwiseSettings

MOST_VOLUME_CHANGE_PERCENT = 1.0

_SPATIAL_REFERENCE = "urn:hippobayes:resources/template/tissues_probseg.nii.gz"


def modulate_scan(layout: Layout, scan: str, voxel_mm: float) -> Record:
    """Publish the scan's modulated GM, and check that it has the volume it had in the scan."""
    from hippobayes.io.atomic import write_json
    from hippobayes.io.images import write_image
    from hippobayes.tissues.files import load_tissue_fit
    from hippobayes.tissues.template import load_template
    from hippobayes.voxelwise.normalisation import (
        brain_grid,
        modulated_grey_matter,
        refined_positions,
        volume_change_percent,
    )

    fit, grid = load_tissue_fit(layout, scan), brain_grid(voxel_mm)
    grey = modulated_grey_matter(fit, refined_positions(fit, load_template(), grid), grid)
    write_image(modulated_path(layout, scan), grey)
    sidecar = modulated_path(layout, scan).with_suffix("").with_suffix(".json")
    write_json(sidecar, {"SpatialReference": _SPATIAL_REFERENCE})
    change = volume_change_percent(fit, grey)
    warning = f"grey matter volume changes by {change:+.1f}% on the way to template space"
    return Record(
        warnings=[] if abs(change) <= MOST_VOLUME_CHANGE_PERCENT else [warning],
        metrics={"modulated_gm_change_percent": change},
        files=[modulated_path(layout, scan), sidecar],
    )


def classify_cohort(layout: Layout, cohort: Path, settings: VoxelwiseSettings, seed: int) -> Record:
    """Fit the six mixes on the training people, and test them on the others.

    The `settings`' covariates are spelt as in the table `cohort`.
    """
    from hippobayes.io.results import read_result
    from hippobayes.seeds import random_stream
    from hippobayes.voxelwise.design import grey_matter_mask, split_people
    from hippobayes.voxelwise.mixes import cautions, fit_mixes
    from hippobayes.voxelwise.publishing import write_maps, write_tables

    people = split_people(layout, read_result(cohort), settings.covariates)
    train, rng = people.train, random_stream(seed, "voxelwise")
    mean = train.mean_map()
    mask = grey_matter_mask(mean, settings.mask_threshold)
    fits = fit_mixes(train.matrix(mask), train.labels, mask, settings, rng)
    files = [*write_tables(layout, people, mask, fits), *write_maps(layout, mean, mask, fits)]
    return Record(warnings=people.notes + cautions(fits), files=files)
