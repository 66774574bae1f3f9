"""Make resources/outline.npz: ``python -m recipes.outline DATA [--steps N] [--output FILE]``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from hippobayes.outline.box import standardise
from hippobayes.outline.network import default_weights_path, write_weights
from recipes.outline import people
from recipes.outline.artefacts import spoil
from recipes.outline.examples import grafted_crop, painted_anatomy
from recipes.outline.optimiser import Optimiser
from recipes.outline.sources import read_anatomy, read_crop
from recipes.outline.unet import UNet

STEPS, SEED = 6000, 0
_BATCH = 2
_CROP_SHARE = 0.64  # of the examples; the rest are painted anatomies
_REPORT_EVERY = 250


def batches(data: Path, rng: np.random.Generator) -> Iterator[tuple[Tensor, Tensor]]:
    """Boxes and their hippocampi without end, each (boxes, 1, x, y, z)."""
    crops = [read_crop(path) for path in people.crops(data, "training")]
    hosts = [side for path in people.anatomies(data, "training") for side in read_anatomy(path)]

    def example() -> tuple[Tensor, Tensor]:
        crop, host = crops[rng.integers(len(crops))], hosts[rng.integers(len(hosts))]
        grafted = rng.random() < _CROP_SHARE
        made = grafted_crop(rng, crop, host) if grafted else painted_anatomy(rng, host)
        signal, hippocampus = spoil(rng, made)
        return torch.from_numpy(standardise(signal.numpy())), hippocampus

    while True:
        boxes, truths = zip(*(example() for _ in range(_BATCH)), strict=True)
        yield torch.stack(boxes)[:, None], torch.stack(truths)[:, None]


def loss_of(log_odds: Tensor, truths: Tensor) -> Tensor:
    """Cross-entropy, which keeps the probabilities honest, and the error of the volume."""
    found, true = (volume.sum(dim=(1, 2, 3, 4)) + 300 for volume in (log_odds.sigmoid(), truths))
    entropy = binary_cross_entropy_with_logits(log_odds, truths)
    return 25 * entropy + 0.3 * nn.functional.smooth_l1_loss(found.log(), true.log(), beta=0.1)


def train(data: Path, steps: int, seed: int) -> Iterator[tuple[int, UNet]]:
    """The network as it stands, now and then and at the end, with the steps that it has had."""
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last_3d)
    optimiser, losses = Optimiser(network), []
    examples = batches(data, np.random.default_rng(seed))
    for step, (boxes, truths) in zip(range(1, steps + 1), examples, strict=False):
        loss = loss_of(network(boxes.to(memory_format=torch.channels_last_3d)), truths)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 3.0)
        optimiser.step(min(step / 60, 1, (steps - step + 1) / (0.75 * steps)))
        losses.append(loss.item())
        if step % _REPORT_EVERY == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses[-_REPORT_EVERY:]):.4f}", flush=True)
            yield step, network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds crops/ and anatomies/")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--output", type=Path, default=default_weights_path())
    chosen = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    provenance = {
        "made_by": "recipes.outline",
        "seed": chosen.seed,
        "crops": [people.number(path) for path in people.crops(chosen.data, "training")],
        "anatomies": [people.number(path) for path in people.anatomies(chosen.data, "training")],
    }
    for step, network in train(chosen.data, chosen.steps, chosen.seed):
        weights = {name: weight.numpy() for name, weight in network.state_dict().items()}
        write_weights(chosen.output, weights, provenance | {"steps": step})


if __name__ == "__main__":
    main()
