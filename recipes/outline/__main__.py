"""Make resources/outline.npz: ``python -m recipes.outline DATA [--start FILE] [--steps N]``."""

import argparse
import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from hippobayes.outline.box import standardise
from hippobayes.outline.network import default_weights_path, load_network, write_weights
from recipes.outline import people
from recipes.outline.artefacts import varied
from recipes.outline.degradations import degraded, noise
from recipes.outline.examples import Example, grafted_crop, neighbours_prior, painted_anatomy
from recipes.outline.losses import loss_of
from recipes.outline.optimiser import Optimiser
from recipes.outline.sources import read_anatomy, read_crop
from recipes.outline.unet import UNet

STEPS, SEED = 2700, 0
_GRAFTED = (True, False)  # in turn; the rest are painted anatomies
_REPORT_EVERY = 250


def pairs(data: Path, rng: np.random.Generator) -> Iterator[tuple[Tensor, Example]]:
    """Examples without end, each with its (2, 1, x, y, z) boxes: as it is, and degraded."""
    crops = [read_crop(path) for path in people.crops(data, "training")]
    hosts = [side for path in people.anatomies(data, "training") for side in read_anatomy(path)]
    prior = neighbours_prior(hosts)
    while True:
        for grafted in _GRAFTED:
            crop, host = crops[rng.integers(len(crops))], hosts[rng.integers(len(hosts))]
            made = grafted_crop(rng, crop, host, prior) if grafted else painted_anatomy(rng, host)
            example = varied(rng, made)
            clean = noise(rng, example.signal, 0.04) if rng.random() < 0.3 else example.signal
            boxes = [standardise(box.numpy()) for box in (clean, degraded(rng, clean))]
            yield torch.from_numpy(np.stack(boxes))[:, None], example


def train(data: Path, steps: int, seed: int, start: Path | None) -> Iterator[tuple[int, UNet]]:
    """The network as it stands, now and then and at the end, with the steps that it has had."""
    torch.manual_seed(seed)
    network = UNet()
    if start:
        network.start_from({n: torch.from_numpy(w) for n, w in load_network(start).weights.items()})
    network = network.to(memory_format=torch.channels_last_3d)
    optimiser, losses = Optimiser(network), []
    examples = pairs(data, np.random.default_rng(seed))
    for step, (boxes, example) in zip(range(1, steps + 1), examples, strict=False):
        loss = loss_of(network(boxes.to(memory_format=torch.channels_last_3d)), example)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 3.0)
        optimiser.step((0.6 if start else 1) * min(step / 60, (steps - step + 1) / steps))
        losses.append(loss.item())
        if step % _REPORT_EVERY == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses[-_REPORT_EVERY:]):.4f}", flush=True)
            yield step, network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds crops/ and anatomies/")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--output", type=Path, default=default_weights_path())
    chosen = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    provenance = {
        "made_by": "recipes.outline",
        "seed": chosen.seed,
        "start_sha256": chosen.start and hashlib.sha256(chosen.start.read_bytes()).hexdigest(),
        "crops": [people.number(path) for path in people.crops(chosen.data, "training")],
        "anatomies": [people.number(path) for path in people.anatomies(chosen.data, "training")],
    }
    for step, network in train(chosen.data, chosen.steps, chosen.seed, chosen.start):
        weights = {name: weight.numpy() for name, weight in network.state_dict().items()}
        write_weights(chosen.output, weights, provenance | {"steps": step})


if __name__ == "__main__":
    main()
