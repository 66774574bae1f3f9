"""The change between two simulated visits, both sides, against the volumes that it starts from."""

import tempfile
import time
from pathlib import Path

from benchmarks.scan import ours
from hippobayes.change.files import person_record
from hippobayes.change.settings import ChangeSettings
from hippobayes.change.steps import side_step, visits_step
from hippobayes.io.images import write_image
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import write_record
from hippobayes.simulate.scan import simulate_scan

PERSON, SCANS = "sub-01", ("sub-01_ses-1", "sub-01_ses-2")


def main(folder: Path) -> None:
    for visit, name in enumerate(SCANS, start=1):
        scan = simulate_scan(PERSON, loss=0.04 * visit, visit=visit)
        write_image(folder / "in" / f"{name}_T1w.nii", scan.image)
    peer = ours("the whole run", folder / "in", folder / "out", "volumes", "--preset", "quick")
    layout, start = Layout(folder / "out"), time.process_time()
    write_record(person_record(layout, PERSON, "visits"), visits_step(layout, PERSON, SCANS))
    for hemi in HEMISPHERES:
        side_step(layout, PERSON, hemi, ChangeSettings(), seed=0)
    seconds = time.process_time() - start
    print(f"aligning the heads and registering both sides: {seconds:.1f} CPU s")
    print(f"ratio {peer / seconds:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
