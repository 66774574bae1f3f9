import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def in_r(tmp_path):
    """Runs R code with a package on the frame `d`, and gives the numbers on each line it prints."""

    def run(package, code, frame):
        probe = ["Rscript", "-e", f"stopifnot(nzchar(system.file(package='{package}')))"]
        if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
            pytest.skip(f"needs R with {package} (Debian: r-cran-{package.lower()})")
        frame.to_csv(tmp_path / "data.csv", index=False)
        start = f"suppressMessages(library({package})); d <- read.csv('data.csv')\n"
        start += "show <- function(...) cat(format(c(...), digits=15), '\\n')\n"
        (tmp_path / "check.R").write_text(start + code)
        output = subprocess.check_output(["Rscript", "check.R"], cwd=tmp_path, text=True)
        lines = output.replace("NA", "nan").splitlines()
        return [np.array(line.split(), dtype=float) for line in lines]

    return run
