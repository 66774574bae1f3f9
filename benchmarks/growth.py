"""How the mesh kernel's cost grows with vertices and voxels, and how far it is from the limit.

The limit is the rate of a float32 matrix product on the same thread. The ratio is the cost for
each vertex and voxel at the usual size over that at ten times as many of both: 1 is linear.
"""

import time

import numpy as np

from benchmarks import mesh

# Additions, multiplications, divisions and comparisons, counted in the kernels' source.
OPERATIONS_A_TETRAHEDRON = 400 + 85 + 32  # the prior, the frame, collecting the forces
OPERATIONS_A_VOXEL = 95
USUAL, TENFOLD = (14, 29), (32, 63)  # cells and voxels along an edge


def operations_a_second():
    matrix, best = np.ones((500, 500), np.float32), np.inf
    for _ in range(30):
        start = time.process_time()
        matrix @ matrix
        best = min(best, time.process_time() - start)
    return 2 * len(matrix) ** 3 / best


def step_seconds(cells, voxels, limit):
    rng = np.random.default_rng(0)
    energy, problem = mesh.simulate(*mesh.lattice_problem(rng, cells, voxels), rng)
    seconds = mesh.time_ours(energy, mesh.trajectory(energy, rng), problem)[0]
    operations = OPERATIONS_A_TETRAHEDRON * 6 * cells**3 + OPERATIONS_A_VOXEL * voxels**3
    print(
        f"{(cells + 1) ** 3:,} vertices, {voxels**3:,} voxels: {1e3 * seconds:.2f} ms, "
        f"{operations / seconds / limit:.0%} of the limit",
        flush=True,
    )
    return seconds


def main():
    limit = operations_a_second()
    print(f"the limit: {limit / 1e9:.0f} billion operations a second")
    usual = step_seconds(*USUAL, limit)
    step_seconds(TENFOLD[0], USUAL[1], limit)
    step_seconds(USUAL[0], TENFOLD[1], limit)
    print(f"ratio {10 * usual / step_seconds(*TENFOLD, limit):.2f}")


if __name__ == "__main__":
    main()
