"""Mass matrices. One that resembles the energy's Hessian lets all directions move at one pace."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.lbfgs import Energy


class Metric(Protocol):
    def momentum(self, rng: np.random.Generator) -> FloatArray:
        """A draw from N(0, M)."""

    def velocity(self, momentum: FloatArray) -> FloatArray:
        """M⁻¹ × `momentum`."""


@dataclass(frozen=True)
class DiagonalMetric:
    masses: FloatArray

    def momentum(self, rng: np.random.Generator) -> FloatArray:
        return np.sqrt(self.masses) * rng.standard_normal(len(self.masses))

    def velocity(self, momentum: FloatArray) -> FloatArray:
        return momentum / self.masses


@dataclass(frozen=True)
class BlockMetric:
    """Block diagonal: many 3 × 3 `blocks`, then one `dense` block. Either may be empty."""

    blocks: FloatArray  # (n, 3, 3)
    dense: FloatArray  # (m, m)

    @cached_property
    def _roots(self) -> tuple[FloatArray, FloatArray]:
        return np.linalg.cholesky(self.blocks), np.linalg.cholesky(self.dense).astype(np.float32)

    @cached_property
    def _inverses(self) -> tuple[FloatArray, FloatArray]:
        return np.linalg.inv(self.blocks), np.linalg.inv(self.dense).astype(np.float32)

    def momentum(self, rng: np.random.Generator) -> FloatArray:
        return _multiply(*self._roots, rng.standard_normal(3 * len(self.blocks) + len(self.dense)))

    def velocity(self, momentum: FloatArray) -> FloatArray:
        return _multiply(*self._inverses, momentum)


def measured_metric(energy: Energy, position: FloatArray, rough: BlockMetric) -> BlockMetric:
    """The Hessian of a small `energy`, by differences over one SD of a `rough` dense metric.

    Outer products of gradients overstate it along a ridge. It stays above a tenth of them.
    """
    root = np.linalg.cholesky(rough.dense)
    steps = np.linalg.inv(root)
    changes = [energy(position + step)[1] - energy(position - step)[1] for step in steps]
    relative = steps @ np.transpose(changes) / 2
    shares, axes = np.linalg.eigh((relative + relative.T) / 2)
    return BlockMetric(rough.blocks, (root @ axes * np.clip(shares, 0.1, 4)) @ (root @ axes).T)


@cached_njit(fastmath={"reassoc", "contract"})
def _multiply(blocks: FloatArray, dense: FloatArray, vector: FloatArray) -> FloatArray:
    result = np.empty_like(vector)
    for block in range(len(blocks)):
        x, y, z = vector[3 * block], vector[3 * block + 1], vector[3 * block + 2]
        for row in range(3):
            result[3 * block + row] = (
                blocks[block, row, 0] * x + blocks[block, row, 1] * y + blocks[block, row, 2] * z
            )
    rest = vector[3 * len(blocks) :].astype(np.float32)
    for row in range(len(dense)):
        product = np.float32(0)
        for column in range(len(dense)):
            product += dense[row, column] * rest[column]
        result[3 * len(blocks) + row] = product
    return result
