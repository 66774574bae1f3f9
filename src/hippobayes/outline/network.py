"""The U-Net that outlines a hippocampus, in NumPy, and the file of its weights.

Features are (x, y, z, channels). `recipes/outline` trains it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.archive import ArchiveFormat
from hippobayes.io.bundled import bundled

_FORMAT = ArchiveFormat("outline network", 1)


@dataclass(frozen=True)
class Network:
    weights: Mapping[str, FloatArray]  # by PyTorch's names, and in its order of axes

    def __call__(self, box: FloatArray) -> FloatArray:
        """A standardised (x, y, z) box to the log odds of hippocampus in each of its voxels."""
        features = self._level(0, _relu(convolve(box[..., None], *self._layer("first"))))
        kernel, bias = self._layer("last")
        return features @ kernel.ravel() + bias

    def _layer(self, name: str) -> tuple[FloatArray, FloatArray]:
        return self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]

    def _residual(self, name: str, features: FloatArray) -> FloatArray:
        return _relu(features + convolve(features, *self._layer(name)))

    def _level(self, level: int, features: FloatArray) -> FloatArray:
        features = self._residual(f"encode.{level}", features)
        if level:
            features = self._residual(f"refine.{level - 1}", features)
        if f"down.{level}.weight" in self.weights:
            coarse = self._level(level + 1, _relu(halve(features, *self._layer(f"down.{level}"))))
            features = features + double(coarse, *self._layer(f"up.{level}"))
        return self._residual(f"decode.{level}", features)


def _relu(features: FloatArray) -> FloatArray:
    return np.maximum(features, 0, out=features)


def convolve(features: FloatArray, kernel: FloatArray, bias: FloatArray) -> FloatArray:
    """Correlate with an (out, in, 3, 3, 3) `kernel`, with zeros beyond the faces."""
    x, y, z, _ = features.shape
    padded = np.pad(features, [(1, 1)] * 3 + [(0, 0)])
    shifts = [padded[:, j : j + y, k : k + z] for j, k in product(range(3), repeat=2)]
    planes = np.concatenate(shifts, axis=-1).reshape(x + 2, y * z, -1)
    matrices = kernel.transpose(2, 3, 4, 1, 0).reshape(3, -1, len(kernel))
    total = sum(planes[i : i + x] @ matrices[i] for i in range(3))
    return (total + bias).reshape(x, y, z, -1)


def halve(features: FloatArray, kernel: FloatArray, bias: FloatArray) -> FloatArray:
    """Correlate with an (out, in, 2, 2, 2) `kernel`, at a stride of two."""
    x, y, z, channels = features.shape
    cells = features.reshape(x // 2, 2, y // 2, 2, z // 2, 2, channels)
    return np.tensordot(cells, kernel, axes=([6, 1, 3, 5], [1, 2, 3, 4])) + bias


def double(features: FloatArray, kernel: FloatArray, bias: FloatArray) -> FloatArray:
    """The transpose of `halve`, for an (in, out, 2, 2, 2) `kernel`."""
    cells = np.tensordot(features, kernel, axes=1).transpose(0, 4, 1, 5, 2, 6, 3)
    return cells.reshape(*(2 * n for n in features.shape[:3]), -1) + bias


def default_weights_path() -> Path:
    return bundled("resources", "outline.npz")


def write_weights(
    path: Path, weights: Mapping[str, FloatArray], provenance: dict[str, Any]
) -> None:
    halved = {name: np.ascontiguousarray(weight, np.float16) for name, weight in weights.items()}
    _FORMAT.write(path, halved, {"provenance": provenance}, compress=True)


def load_network(path: Path | None = None) -> Network:
    stored = _FORMAT.read(path or default_weights_path())
    return Network({name: weight.astype(np.float32) for name, weight in stored.arrays.items()})
