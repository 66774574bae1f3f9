"""The PyTorch twin of `hippobayes.outline.network`, with the same names for its weights."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn.functional import relu

WIDTHS = (16, 32, 64, 80)


def _convolutions(widths: tuple[int, ...]) -> nn.ModuleList:
    return nn.ModuleList(nn.Conv3d(width, width, 3, padding=1) for width in widths)


class UNet(nn.Module):
    """Each convolution of a level adds to its input, so no normalisation is needed."""

    def __init__(self, widths: tuple[int, ...] = WIDTHS) -> None:
        super().__init__()
        self.first = nn.Conv3d(1, widths[0], 3, padding=1)
        self.down = nn.ModuleList(nn.Conv3d(a, b, 2, stride=2) for a, b in pairwise(widths))
        self.up = nn.ModuleList(nn.ConvTranspose3d(b, a, 2, stride=2) for a, b in pairwise(widths))
        self.encode, self.decode = _convolutions(widths), _convolutions(widths)
        self.refine = _convolutions(widths[1:])
        self.last = nn.Conv3d(widths[0], 1, 1)
        nn.init.constant_(self.last.bias, -3.0)

    def forward(self, box: Tensor) -> Tensor:
        """(boxes, 1, x, y, z) to the log odds of hippocampus, of the same shape."""
        # As a product of matrices, the last layer leaves the gradients with their channels last.
        features = self._level(0, relu(self.first(box))).movedim(1, -1)
        return (features @ self.last.weight.ravel() + self.last.bias)[:, None]

    def _level(self, level: int, features: Tensor) -> Tensor:
        features = self.encode[level](features).add_(features).relu_()
        if level:
            features = self.refine[level - 1](features).add_(features).relu_()
        if level < len(self.down):
            coarse = self._level(level + 1, relu(self.down[level](features)))
            features = features + self.up[level](coarse)
        return self.decode[level](features).add_(features).relu_()
