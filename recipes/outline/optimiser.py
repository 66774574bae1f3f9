"""Muon (Jordan et al., 2024) for the inner convolutions, and AdamW for the rest.

PyTorch's own Muon works in bfloat16, which most processors can only emulate.
"""

import torch
from torch import Tensor, nn

_MUON_RATE, _ADAM_RATE, _DECAY, _MOMENTUM = 0.0016, 0.002, 0.05, 0.95
_QUINTIC = (3.4445, -4.775, 2.0315)


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        weights = list(network.parameters())
        self.kernels = [w for w in weights if w.ndim == 5 and min(w.shape[:2]) > 1]
        self.velocities = [torch.zeros_like(_as_matrix(kernel)) for kernel in self.kernels]
        others = [w for w in weights if not any(w is kernel for kernel in self.kernels)]
        self.adam = torch.optim.AdamW(others, weight_decay=0)

    @torch.no_grad()
    def step(self, share: float) -> None:
        """One step at a `share` of the full learning rates."""
        rate = share * _MUON_RATE
        for kernel, velocity in zip(self.kernels, self.velocities, strict=True):
            matrix, gradient = _as_matrix(kernel), _as_matrix(kernel.grad)
            direction = _orthogonal(
                gradient.lerp(velocity.lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
            )
            # The factor gives the step the size of one of Adam's.
            matrix -= rate * (_DECAY * matrix + 0.2 * max(matrix.shape) ** 0.5 * direction)
        self.adam.param_groups[0]["lr"] = share * _ADAM_RATE
        self.adam.step()


def _as_matrix(kernel: Tensor) -> Tensor:
    """A view of a kernel that is stored with its channels last."""
    return kernel.movedim(1, -1).view(len(kernel), -1)


def _orthogonal(wide: Tensor) -> Tensor:
    """The same singular vectors, with singular values near 1, by Newton-Schulz steps."""
    a, b, c = _QUINTIC
    wide = wide / wide.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = wide @ wide.T
        wide = a * wide + (b * gram + c * gram @ gram) @ wide
    return wide
