"""The TV-elastic net at the paper's size, on simulated grey matter maps, on one thread.

The baseline is our own plain version of the paper's CONESTA, in tv_reference.py, and no published
solver. It runs for a fixed number of iterations. Ours is then timed from scratch, with ever more
iterations, until its objective is at least as low.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn.exceptions import ConvergenceWarning

from benchmarks.peers import peer_program
from benchmarks.tv_reference import Reference
from hippobayes.learn import TVElasticNet

SUBJECTS, VOXELS = 132, 311_341
SHAPE = (97, 121, 97)  # the brain's box at 1.5 mm
ATROPHY = [(-0.35, -0.1, -0.35), (0.35, -0.1, -0.35), (0.0, -0.45, 0.3)]
STRENGTH = 0.2  # of the smallest l1 that zeroes every weight
TOLERANCE = 1e-4  # the workflow's


def smooth_noise(rng, sigma):
    noise = ndimage.gaussian_filter(rng.standard_normal(SHAPE, np.float32), sigma, truncate=3)
    return noise / noise.std()


def simulate(rng):
    """A folded mask; maps that vary smoothly and with head size; patients lose a tenth in spots."""
    axes = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in SHAPE), indexing="ij"), axis=-1)
    folds = np.where(np.linalg.norm(axes, axis=-1) < 1, np.abs(smooth_noise(rng, 4)), np.inf)
    mask = np.zeros(SHAPE, bool)
    mask.flat[np.argsort(folds, axis=None)[:VOXELS]] = True
    spots = sum(np.linalg.norm(axes[mask] - centre, axis=-1) < 0.18 for centre in ATROPHY)
    X, y = np.empty((SUBJECTS, VOXELS), np.float32), np.arange(SUBJECTS) % 2
    for row, patient in zip(X, y, strict=True):
        typical = 0.5 * rng.normal(1, 0.05) * (1 - 0.1 * patient * spots)
        row[:] = typical + 0.1 * smooth_noise(rng, 1.5)[mask]
    return X, y, mask


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - start


def coefficients(model, X):
    """The weights, and the intercept that goes with centred features."""
    return np.append(model.coef_, model.intercept_ + X.mean(axis=0, dtype=float) @ model.coef_)


def whole_fit(name, X, y, model):
    _, seconds = timed(model.fit, X, y)
    print(
        f"{name}: objective {model.objective_:.7f}, gap {model.dual_gap_:.1e}, "
        f"{np.count_nonzero(model.coef_):,} weights in use, "
        f"{model.n_iter_:,} iterations, {seconds:.1f} s",
        flush=True,
    )
    if not model.coef_.any():
        sys.exit("the solution is empty")
    return model


def against_reference(X, y, solved, iterations):
    reference = Reference(X, y, solved.mask, solved.l1, solved.l2, solved.tv)
    w, theirs = timed(reference.solve, iterations)
    goal = reference.objective(w)
    print(
        f"plain CONESTA: {goal - solved.objective_:.1e} above that after {iterations:,} "
        f"iterations, {theirs:.1f} s ({1e3 * theirs / iterations:.0f} ms each)"
    )
    for steps in (64 * 1.5 ** np.arange(16)).astype(int):
        model = TVElasticNet(solved.l1, solved.l2, solved.tv, solved.mask, max_iter=steps)
        _, ours = timed(model.fit, X, y)
        if (reached := reference.objective(coefficients(model, X))) <= goal:
            excess = reached - solved.objective_
            print(f"ours: {excess:.1e} above it after {model.n_iter_:,} iterations, {ours:.1f} s")
            return theirs / ours
    sys.exit("we did not reach the objective of the plain CONESTA")


def against_spacenet(python, X, y, ours, seconds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "X.npy", X)
        settings = {"l1": ours.l1, "tv": ours.tv, "seconds": seconds}
        np.savez(
            folder / "problem.npz", y=y, mask=ours.mask, ours=coefficients(ours, X), **settings
        )
        subprocess.run([python, Path(__file__).with_name("tv_peer.py"), folder], check=True)
        result = dict(np.load(folder / "result.npz"))
    objective = Reference(X, y, ours.mask, ours.l1, 0, ours.tv).objective(result["w"])
    print(
        f"SpaceNet: objective {objective:.7f}, "
        f"{'finished in' if result['finished'] else 'stopped after'} {result['seconds']:.1f} s\n"
        f"  by its own objective, whose TV also counts the mask's edge: "
        f"{result['objectives'][0]:.5f}, and {result['objectives'][1]:.5f} for our weights"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=5000, help="of the plain CONESTA")
    parser.add_argument("--spacenet-seconds", type=float, default=240, help="its CPU time limit")
    arguments, python = parser.parse_args(), peer_program("python")
    warnings.simplefilter("ignore", ConvergenceWarning)  # the gaps are printed
    X, y, mask = simulate(np.random.default_rng(0))
    unit = STRENGTH * np.abs((y - y.mean()).astype(X.dtype) @ X).max() / SUBJECTS
    print(f"{SUBJECTS} simulated subjects, {VOXELS:,} voxels; CPU times")
    TVElasticNet(1e-4, 1e-4, 1e-4, tol=0.1).fit(X[:, :50], y)  # compiles the kernels
    model = TVElasticNet(0.1 * unit, 0.1 * unit, 0.8 * unit, mask, tol=TOLERANCE)
    solved = whole_fit("l2 + l1 + TV", X, y, model)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory, data included: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")
    ratio = against_reference(X, y, solved, arguments.iterations)
    model = TVElasticNet(0.1 * unit, 0, 0.9 * unit, mask, max_iter=2000)
    against_spacenet(python, X, y, whole_fit("l1 + TV", X, y, model), arguments.spacenet_seconds)
    print("against our own plain CONESTA, which is not a published solver:")
    print(f"ratio {ratio:.1f}")


if __name__ == "__main__":
    main()
