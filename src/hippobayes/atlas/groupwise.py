"""Group-wise registration: examples and their average are refined in turn (Van Leemput 2009)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.atlas.meshing import LabelMesh
from hippobayes.atlas.model import Variation
from hippobayes.atlas.placement import MISLABELLED, Example
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.geometry import Location, locate, signed_volumes
from hippobayes.mesh.hyperparameters import Usage, pooled, prior_hessian, usage
from hippobayes.mesh.modes import smooth_modes
from hippobayes.mesh.probabilities import estimate_probabilities
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.lbfgs import descend
from hippobayes.seeds import random_stream

LEAST_FOR_PRIOR = 4  # hippocampi; with fewer, the stiffness and variation stay as they start
ROUNDS, _FREE_ROUNDS = 6, 4  # after the free rounds, the stiffness is one that can be sampled
# Neighbouring points of a tracing err together, so each counts as less than a measurement.
_TEMPERING = 0.5
# The surroundings differ more between people, and lining them up in full blurs the traced labels.
_SCAN_TEMPERING = 0.3
_STIFFNESS_RANGE, _LEAST_VARIATION_MM = (0.005, 5.0), 0.2
# The sampler crawls where single tetrahedra are floppy, or where the smooth modes often fold.
_LEAST_ENERGY = 0.45  # stiffness × the smallest tetrahedron's volume
_LARGEST_STRAIN = 0.22  # the variation's SD over its length
_SHORTENINGS = (1.0, 0.9, 0.8)  # of the variation's length in one round; it starts long
_SHORTEST_MM = 8.0  # finer variation is left to the mesh, since it would need too many modes


@dataclass(frozen=True, eq=False)
class Group:
    mesh: LabelMesh
    stiffness: float
    variation: Variation
    deformations: tuple[FloatArray, ...] = ()  # each example's parameters, once registered

    def deformable(self) -> DeformableMesh:
        vertices, tetrahedra = self.mesh.vertices, self.mesh.tetrahedra
        modes = smooth_modes(vertices, tetrahedra, self.variation.sd_mm, self.variation.length_mm)
        return DeformableMesh(vertices, tetrahedra, modes, self.stiffness)


def average(examples: Sequence[Example], grid: Grid, group: Group | None = None) -> FloatArray:
    """(x, y, z, labels): the mean of the examples, as placed or as `group` has registered them."""
    nodes = grid.points
    if group is None:
        total = sum(example.labels(nodes) for example in examples)
    else:
        mesh = group.deformable()
        location = locate(mesh.reference, mesh.tetrahedra, nodes)
        total = sum(
            example.labels(nodes + location.interpolate(mesh.positions(fitted) - mesh.reference))
            for example, fitted in zip(examples, group.deformations, strict=True)
        )
    return np.reshape(total, (*grid.shape, -1)) / len(examples)


def register(
    examples: Sequence[Example], group: Group, points: FloatArray, report: Callable[[str], None]
) -> tuple[Group, float]:
    """Alternate mesh fits at (points, 3) with EM for the probabilities and the prior's update.

    Also returns the stiffness that the examples ask for, which may be too low to sample with.
    """
    group = replace(group, deformations=(group.deformable().at_rest(),) * len(examples))
    least = _LEAST_ENERGY / signed_volumes(group.mesh.vertices, group.mesh.tetrahedra).min()
    estimated = group.stiffness
    for number in range(1, ROUNDS + 1):
        # The first average is too blurred to tell how far the examples really differ.
        measure = number > 1 and len(examples) >= LEAST_FOR_PRIOR
        group, usages = _fit_all(examples, group, points, measure)
        group = _with_new_probabilities(examples, group, points)
        if measure:
            used = pooled(usages, lost=1)
            group = _with_new_variation(group, used)
            if number <= _FREE_ROUNDS:
                estimated = float(np.clip(estimated * used.stiffness_factor, *_STIFFNESS_RANGE))
        group = replace(
            group, stiffness=estimated if number < _FREE_ROUNDS else max(estimated, least)
        )
        report(f"registered, round {number} of {ROUNDS}")
    return group, estimated


def _fit_all(
    examples: Sequence[Example], group: Group, points: FloatArray, measure: bool
) -> tuple[Group, list[Usage]]:
    mesh = group.deformable()
    hessian, rng = prior_hessian(mesh), random_stream(0, "atlas probes")
    deformations, usages = [], []
    for example, start in zip(examples, group.deformations, strict=True):
        energy = MeshEnergy(mesh, points, start, tempering=_TEMPERING)
        likelihoods = example.likelihoods(points, _SCAN_TEMPERING) + MISLABELLED
        energy.likelihood.set_mixture(group.mesh.probabilities, likelihoods)
        precondition = energy.metric().velocity
        fitted, _ = descend(energy, start, precondition, iterations=50, tolerance=0.02)
        deformations.append(fitted)
        if measure:
            usages.append(usage(energy, fitted, hessian, precondition, rng))
    return replace(group, deformations=tuple(deformations)), usages


def _with_new_probabilities(examples: Sequence[Example], group: Group, points: FloatArray) -> Group:
    mesh = group.deformable()
    found = [
        locate(mesh.positions(fitted), mesh.tetrahedra, points) for fitted in group.deformations
    ]
    location = Location(
        np.concatenate([one.owners for one in found]),
        np.concatenate([one.corners for one in found]),
        np.concatenate([one.weights for one in found]),
    )
    seen = np.concatenate([example.labels(points) for example in examples])
    start = group.mesh.probabilities + 1e-3  # EM never revives a zero
    start /= start.sum(axis=1, keepdims=True)
    probabilities = estimate_probabilities(location, seen, start, iterations=3)
    return replace(group, mesh=replace(group.mesh, probabilities=probabilities))


def _with_new_variation(group: Group, used: Usage) -> Group:
    """The group under the re-estimated smooth modes, with every mesh left where it is."""
    old = group.deformable()
    group = replace(group, variation=_likeliest_variation(group, used))
    new = group.deformable()
    ratios = np.repeat(_ratios(new, old), 3)
    scales = np.concatenate([np.ones(3 * len(old.free)), ratios])
    added = len(new.at_rest()) - len(scales)
    return replace(
        group, deformations=tuple(np.pad(d / scales, (0, added)) for d in group.deformations)
    )


def _likeliest_variation(group: Group, used: Usage) -> Variation:
    old, sd = group.deformable(), group.variation.sd_mm
    costs = {}
    for shortening in _SHORTENINGS:
        length = max(group.variation.length_mm * shortening, _SHORTEST_MM)
        candidate = replace(group, variation=Variation(sd, length)).deformable()
        ratios = _ratios(candidate, old)
        best = np.clip(sd * used.best_factor(ratios), _LEAST_VARIATION_MM, _LARGEST_STRAIN * length)
        costs[Variation(float(best), length)] = used.cost(ratios * best / sd)
    return min(costs, key=costs.__getitem__)


def _ratios(new: DeformableMesh, old: DeformableMesh) -> FloatArray:
    """(old modes,): how much larger each has become. A shorter length only appends modes."""
    sizes = np.linalg.norm(old.modes, axis=0)
    return np.linalg.norm(new.modes, axis=0)[: len(sizes)] / sizes
