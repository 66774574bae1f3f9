"""Make resources/template/ from SAMSEG's whole-head atlas: ``python -m recipes.head``."""

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image, read_scan, write_image
from hippobayes.numerics.grid import grid_points
from hippobayes.tissues.conform import conform
from hippobayes.tissues.segment import segment
from hippobayes.tissues.template import CLASSES, FILES, INTRACRANIAL, load_template, to_counts
from recipes.sources import NILEARN, ROOT
from recipes.space import MIRROR, head_mesh, head_probabilities

FOLDER = ROOT / "resources" / "template"
# Labels by class. Those not named are grey matter.
MEMBERS = {
    "wm": ("Cerebral-White-Matter", "Cerebellum-White-Matter", "Brain-Stem", "Optic-Chiasm"),
    "csf": ("CSF", "vessel"),
    "bone": ("Skull",),
    "soft": ("Soft_Nonbrain_Tissue", "Fluid_Inside_Eyes"),
    "air": ("Unknown",),
    "deep": ("Thalamus", "Putamen", "Pallidum", "VentralDC"),
    "ventricles": (
        *("Lateral-Ventricle", "Inf-Lat-Vent", "choroid-plexus"),
        *("3rd-Ventricle", "4th-Ventricle", "5th-Ventricle"),
    ),
}
MASK_CHANCE = 0.02  # a voxel with this chance of being hippocampus is in the mask


def class_priors(labels: FloatArray, names: tuple[str, ...]) -> FloatArray:
    """(x, y, z, classes) from (x, y, z, labels)."""
    owner = {name: kind for kind, members in MEMBERS.items() for name in members}
    owner["WM-hypointensities"] = "wm"
    belongs = np.equal.outer([owner.get(name, "gm") for name in names], CLASSES)
    priors = labels @ belongs.astype(np.float32)
    # The mesh ends just above the lowest slices, which would otherwise cut the neck off with air.
    priors[:, :, :4] = priors[:, :, 4:5]
    return _confine(priors)


def _confine(priors: FloatArray) -> FloatArray:
    """Call it bone where the atlas strews CSF through the skull's base, far from the cavity."""
    inside = np.isin(CLASSES, INTRACRANIAL)
    cavity = ndimage.gaussian_filter(priors[..., inside].sum(axis=-1), 2, mode="nearest") > 0.5
    pieces, _ = ndimage.label(cavity)
    distance = ndimage.distance_transform_edt(pieces != pieces[tuple(np.array(pieces.shape) // 2)])
    strewn = priors * inside * np.clip((distance[..., None] - 3) / 3, 0, 1).astype(np.float32)
    priors = priors - strewn
    priors[..., CLASSES.index("bone")] += strewn.sum(axis=-1)
    return priors


def to_mni() -> Image:
    """The displacement from template space to MNI152, by fitting the ICBM 2009a T1 as a scan."""
    icbm = read_scan(NILEARN.file("mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"))
    fit = segment(conform(icbm), load_template())
    affine = from_matvec(4 * np.eye(3), [-92, -128, -72])
    points = grid_points((47, 56, 46), affine)
    shift = fit.to_scan(points.reshape(-1, 3)).reshape(points.shape) - points
    symmetric = (shift + shift[::-1] * MIRROR) / 2
    return Image(np.rint(10 * symmetric).astype(np.int16), affine)


def main() -> None:
    labels, affine = head_probabilities()
    names = head_mesh().names
    hippocampus = labels[..., names.index("Hippocampus")]
    regions, _ = ndimage.label(hippocampus >= MASK_CHANCE)
    volumes = {
        "priors": to_counts(class_priors(labels, names)),
        "hippocampus": np.rint(255 * hippocampus).astype(np.uint8),
        "mask": np.isin(regions, np.unique(regions[hippocampus > 0.5])),
    }
    for name, data in volumes.items():
        write_image(FOLDER / FILES[name], Image(data, affine))
    write_image(FOLDER / FILES["to_mni"], to_mni())


if __name__ == "__main__":
    main()
