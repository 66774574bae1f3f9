"""Unified segmentation (Ashburner and Friston 2005, as used by Suppa 2015).

A voxel at x with intensity y has the likelihood Σ_k prior_k(warp(x)) · p_k(y / bias(x)) / bias(x).
Each pass over a sample of the voxels gives the EM step of the mixture and a Gauss-Newton step of
the bias and of the warp. Each resolution of the warp goes on until it has settled, which takes
several times as long in a head with huge ventricles.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.numerics.filters import filter_axes, smooth
from hippobayes.numerics.grid import Grid, bounding_box, points_in
from hippobayes.numerics.resampling import sample
from hippobayes.tissues import kernels
from hippobayes.tissues.conform import crop
from hippobayes.tissues.fields import SmoothBasis
from hippobayes.tissues.mixture import LEVELS, TissueMixture
from hippobayes.tissues.template import CLASSES, Template
from hippobayes.tissues.warp import TemplateWarp, unfold


@dataclass(frozen=True)
class Resolution:
    """Lengths are in mm."""

    passes: int  # at most
    samples: float  # between sampled voxels
    nodes: int  # between nodes
    blur: float  # SD of a Gaussian on the priors
    wavelength: float | None  # the warp's shortest; None fits the affine
    moves: bool = True  # False fits the bias and the mixture alone
    settled: float = 0.0  # the RMS movement in `_SETTLING_PASSES` below which it ends
    shrinking: int = 0  # further passes whose steps shrink, to average out jitter at sharp edges


RESOLUTIONS = (
    # Until the bias is known, dim cortex passes for CSF and would draw the template inwards.
    Resolution(10, samples=4, nodes=8, blur=2, wavelength=None, moves=False),
    Resolution(15, samples=4, nodes=8, blur=2, wavelength=None),
    Resolution(10, samples=3, nodes=8, blur=1, wavelength=None),
    Resolution(70, samples=3, nodes=8, blur=2, wavelength=24, settled=0.2),
    Resolution(30, samples=2, nodes=4, blur=1, wavelength=16, settled=0.17),
    Resolution(30, samples=2, nodes=4, blur=0, wavelength=12, settled=0.15, shrinking=5),
)
# Weights of the energies, each integrated over mm³, against one observation per mm³.
_MEMBRANE = 0.1
_BENDING = 3.0  # mm²
_BIAS_BENDING = 1e5  # mm⁴; a stiffer field cannot follow a 7 T scanner's
_BIAS_WAVELENGTH_MM = 60
_MOMENTUM = 0.5
_SETTLING_PASSES = 4
_SOLVER_ITERATIONS = 6
_CURVATURES = np.array([[3, 6, 7], [6, 4, 8], [7, 8, 5]])


@dataclass(frozen=True)
class HeadModel:
    warp: TemplateWarp
    log_bias: FloatArray  # (1, x, y, z) on the warp's nodes; includes the scale of the intensities
    mixture: TissueMixture

    def node_table(self) -> FloatArray:
        """(x, y, z, 4), as the kernels take it."""
        return np.stack([*self.warp.displacement, *self.log_bias], axis=-1)


@dataclass(frozen=True)
class Samples:
    points: FloatArray  # (n, 3) scan mm
    values: FloatArray  # (n,)
    volumes: FloatArray  # (n,) template mm³ that each stands for


def fit_head(image: Image, template: Template, affine: FloatArray) -> HeadModel:
    """Fit a conformed `image`, starting from an `affine` from template mm to scan mm."""
    priors = template.sparse.priors
    pyramid = {
        blur: _blurred(priors, blur) for blur in {resolution.blur for resolution in RESOLUTIONS}
    }
    region = _region(template)
    warp = TemplateWarp.affine(np.linalg.inv(affine), RESOLUTIONS[0].nodes)
    model = _start(
        warp, _sample(image, warp, region, RESOLUTIONS[0].samples), pyramid[RESOLUTIONS[0].blur]
    )
    for resolution in RESOLUTIONS:
        model = _refine_nodes(model, resolution.nodes)
        samples = _sample(image, model.warp, region, resolution.samples)
        if resolution is RESOLUTIONS[-1]:
            samples = _add_hippocampi(samples, image, model.warp, template)
        model = _run_resolution(model, samples, pyramid[resolution.blur], resolution)
    return model


def classify(image: Image, model: HeadModel, template: Template) -> tuple[FloatArray, FloatArray]:
    """Corrected intensities (x, y, z), and posteriors (x, y, z, 3) of GM, WM and CSF."""
    warp, priors = model.warp, template.sparse.priors
    return kernels.classify(
        np.ascontiguousarray(image.data),
        warp.to_nodes @ image.affine,
        model.node_table(),
        warp.spacing,
        priors.data,
        np.linalg.inv(priors.affine) @ warp.lattice,
        model.mixture.posterior_tables(),
    )


def _blurred(image: Image, blur: float) -> Image:
    if not blur:
        return image
    data = smooth(image.data, blur / image.voxel_size, mode="nearest", truncate=3)
    return Image(data, image.affine)


def _region(template: Template) -> Image:
    """The cranial cavity and about a centimetre around it. Face, neck and air have no say."""
    spread = _blurred(template.sparse.intracranial, 6)
    # Weights fade at the edge, so that no voxel enters or leaves with a jump.
    return Image((25 * spread.data - 0.5).clip(0, 1), spread.affine)


def _sample(image: Image, warp: TemplateWarp, region: Image, spacing: float) -> Samples:
    """The scan's own voxels, about `spacing` mm apart, that fall in the region."""
    steps = np.maximum(spacing / image.voxel_size + 0.4, 1).astype(int)
    first = (np.array(image.data.shape) - 1) % steps // 2
    values = image.data[tuple(slice(a, None, b) for a, b in zip(first, steps, strict=True))]
    grid = Grid(values.shape, image.affine @ from_matvec(np.diag(steps), first))
    voxels = _within_reach(grid, warp, region)
    points = grid.points_at(voxels)
    weights = sample(region, warp.to_template(points))
    kept = np.flatnonzero(weights > 0)
    volume = steps.prod() * image.voxel_volume * np.linalg.det(warp.matrix)
    volumes = (volume * weights[kept]).astype(np.float32)
    return Samples(points.take(kept, axis=0), values.take(voxels[kept]), volumes)


def _within_reach(grid: Grid, warp: TemplateWarp, region: Image) -> IntArray:
    """The voxels that the warp's largest displacement could bring into the region's box."""
    ends = np.array([(side.start, side.stop - 1) for side in bounding_box(region.data > 0)])
    reach = np.linalg.norm(warp.displacement, axis=0).max() / region.voxel_size + 1
    low, high = ends[:, 0] - reach, ends[:, 1] + reach
    to_region = np.linalg.inv(region.affine) @ warp.matrix @ grid.affine
    indices = Grid(grid.shape, to_region).coordinates(np.float32).reshape(3, -1)
    return np.flatnonzero(((indices >= low[:, None]) & (indices <= high[:, None])).all(axis=0))


def _add_hippocampi(
    samples: Samples, image: Image, warp: TemplateWarp, template: Template
) -> Samples:
    """Use every voxel around the hippocampi, so that their place owes nothing to the sampling."""
    chance = template.hippocampus
    spread = _blurred(Image(chance.data[::2, ::2, ::2], template.sparse.counts.affine), 5)
    focus = Image((50 * spread.data - 0.5).clip(0, 1), spread.affine)
    extent = warp.to_scan(points_in(focus.data > 0, focus.affine))
    dense = _sample(crop(image, extent, margin_mm=3), warp, focus, 0)
    others = samples.volumes * (1 - sample(focus, warp.to_template(samples.points)))
    return Samples(
        np.concatenate([samples.points, dense.points]),
        np.concatenate([samples.values, dense.values]),
        np.concatenate([others, dense.volumes]),
    )


def _start(warp: TemplateWarp, samples: Samples, priors: Image) -> HeadModel:
    """Scale white matter to 100, and share out the histogram by the priors alone."""
    indices = apply_affine(np.linalg.inv(priors.affine) @ warp.matrix, samples.points)
    white = kernels.interpolate(priors.data, indices)[:, CLASSES.index("wm")] > 0.7
    values = samples.values[white & (samples.values > 0)]
    if len(values) < 100:
        raise ScanError("no brain was found in it")
    log_bias = np.full_like(warp.displacement[:1], np.log(np.percentile(values, 60) / 100))
    flat = np.ones((3, len(LEVELS) + 1, len(CLASSES)), np.float32)
    nodes = np.stack([*warp.displacement, *log_bias], axis=-1)
    histogram, _ = _expect(warp, nodes, samples, priors, flat)
    return HeadModel(warp, log_bias, TissueMixture.typical(histogram))


def _expect(
    warp: TemplateWarp, nodes: FloatArray, samples: Samples, priors: Image, tables: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The E-step, with the node sums as (sums, x, y, z) per mm³."""
    to_priors = np.linalg.inv(priors.affine) @ warp.lattice
    shares, sums = kernels.expect(
        samples.points,
        samples.values,
        samples.volumes,
        warp.to_nodes,
        nodes,
        warp.spacing,
        priors.data,
        to_priors,
        tables,
    )
    return shares, np.divide(np.moveaxis(sums, -1, 0), warp.spacing**3, order="C")


def _run_resolution(
    model: HeadModel, samples: Samples, priors: Image, resolution: Resolution
) -> HeadModel:
    shape = model.log_bias.shape[1:]
    bias_basis = SmoothBasis.over(shape, resolution.nodes, _BIAS_WAVELENGTH_MM, clamped=False)
    recent = deque([model.warp], maxlen=_SETTLING_PASSES + 1)
    for share in _step_shares(resolution, recent):
        warp, tables = model.warp, model.mixture.fitting_tables()
        shares, sums = _expect(warp, model.node_table(), samples, priors, tables)
        if not resolution.moves:
            moved = warp
        elif resolution.wavelength is None:
            moved = _step_affine(warp, sums)
        else:
            previous = recent[-2] if len(recent) > 1 else warp
            moved = _step_warp(warp, previous, sums, resolution.wavelength, share)
        log_bias = _step_bias(model.log_bias, sums, bias_basis)
        model = HeadModel(moved, log_bias, model.mixture.refit(shares))
        recent.append(moved)
    return model


def _step_shares(resolution: Resolution, recent: Sequence[TemplateWarp]) -> Iterator[float]:
    """How much of its step each pass takes. The caller keeps the `recent` warps up to date."""
    for _ in range(resolution.passes):
        yield 1.0
        movement = recent[-1].displacement - recent[0].displacement
        if len(recent) > _SETTLING_PASSES and 3 * np.mean(movement**2) < resolution.settled**2:
            break
    yield from (left / (resolution.shrinking + 1) for left in range(resolution.shrinking, 0, -1))


def _step_warp(
    warp: TemplateWarp, previous: TemplateWarp, sums: FloatArray, wavelength: float, share: float
) -> TemplateWarp:
    """A `share` of a Gauss-Newton step with momentum."""
    basis = SmoothBasis.over(sums.shape[1:], warp.spacing, wavelength, clamped=True)
    penalty = _MEMBRANE * basis.frequencies + _BENDING * basis.frequencies**2
    # Outer products see no curvature along an edge. Without this damping the warp never settles.
    curvature = sums[_CURVATURES]
    curvature[range(3), range(3)] += sums[3:6].sum(axis=0)
    step = basis.newton_step(warp.displacement, sums[:3], curvature, penalty, _SOLVER_ITERATIONS)
    step += _MOMENTUM * (warp.displacement - previous.displacement)
    return replace(warp, displacement=unfold(warp.displacement + share * step, warp.spacing))


def _step_affine(warp: TemplateWarp, sums: FloatArray) -> TemplateWarp:
    """A Gauss-Newton step within the displacements that are affine."""
    nodes = warp.nodes().reshape(-1, 3)
    lever, sums = np.column_stack([nodes, np.ones(len(nodes))]), sums.reshape(len(sums), -1)
    curvature = np.einsum(
        "ijna,nb->iajb", sums[_CURVATURES][..., None] * lever, lever, optimize=True
    )
    step = np.linalg.lstsq(curvature.reshape(12, 12), (sums[:3] @ lever).ravel(), rcond=1e-9)[0]
    motion = np.eye(4) + np.vstack([step.reshape(3, 4), np.zeros(4)])
    return replace(warp, matrix=motion @ warp.matrix)


def _step_bias(log_bias: FloatArray, sums: FloatArray, basis: SmoothBasis) -> FloatArray:
    # The overall level is the mixture's to fit. Both taking that step would overshoot.
    gradient = sums[9] - sums[10] * (sums[9].sum() / (sums[10].sum() + 1e-9))
    penalty = _BIAS_BENDING * basis.frequencies**2
    return log_bias + basis.newton_step(log_bias, gradient[None], sums[10][None, None], penalty)


def _refine_nodes(model: HeadModel, spacing: int) -> HeadModel:
    """The same fields on a lattice of another spacing."""
    if spacing == model.warp.spacing:
        return model
    finer = TemplateWarp.affine(model.warp.matrix, spacing)
    old = np.concatenate([model.warp.displacement, model.log_bias])
    shape = finer.displacement.shape[1:]
    lengths = zip(old.shape[1:], shape, strict=True)
    zooms = [ndimage.zoom(np.eye(n), (m / n, 1), mode="nearest") for n, m in lengths]
    new = filter_axes(old, zooms, first=1)
    free = SmoothBasis.over(shape, spacing, _BIAS_WAVELENGTH_MM, clamped=False)
    clamped = SmoothBasis.over(shape, spacing, 2 * model.warp.spacing, clamped=True)
    warp = replace(finer, displacement=clamped.field(clamped.coefficients(new[:3])))
    return HeadModel(warp, free.field(free.coefficients(new[3:])), model.mixture)
