"""A scan to converged error bars with its T2, against the T1 alone.

The pairs are a real one at 1 mm, and a simulated slab of 0.4 × 0.4 × 2 mm. The last line is the
worse of the two ratios: the T1's time alone over that with the T2.
"""

import tempfile
from pathlib import Path

from benchmarks.scan import DATA, converged, ours
from hippobayes.io.images import write_image
from hippobayes.simulate.scan import simulate_scan


def main(folder: Path) -> None:
    simulated, slab = simulate_scan("sub-01", loss=0.1, t2=True), folder / "sub-01_T1w.nii"
    write_image(slab, simulated.image)
    write_image(folder / "sub-01_T2w.nii", simulated.t2)
    ours("compiling", slab, folder / "warm", "volumes", "--t2", "--preset", "quick", "--cores", "1")
    pairs = {"real": DATA / "contrasts/sub-ms07/anat/sub-ms07_T1w.nii.gz", "simulated": slab}
    ratios = [
        converged(f"{name}, T1 alone", t1, folder / name)
        / converged(f"{name}, with the T2", t1, folder / f"{name}-t2", "--t2")
        for name, t1 in pairs.items()
    ]
    print(f"ratio {min(ratios):.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
