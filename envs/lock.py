"""Pin every dependency in pyproject.toml, and write the conda environment to match.

Run by `make lock`. Pins that are already there stay, unless `--upgrade` is given.
"""

import subprocess
import sys
from pathlib import Path

ENVS = Path(__file__).resolve().parent
HEADER = "# Written by `make lock`.\n"
CONDA = """\
name: hippobayes
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
"""


def pin(name: str, *options: str) -> None:
    lock = ENVS / name
    command = [sys.executable, "-m", "uv", "pip", "compile", str(ENVS.parent / "pyproject.toml")]
    command += ["--universal", "--python-version", "3.11", "--no-header", "--no-annotate"]
    subprocess.run([*command, "--quiet", "-o", str(lock), *options], check=True)
    lock.write_text(HEADER + lock.read_text())


def conda_environment(lock: str) -> str:
    pins = [line for line in lock.splitlines() if not line.startswith("#")]
    return HEADER + CONDA + "".join(f'      - "{line}"\n' for line in pins)


if __name__ == "__main__":
    pin("requirements.txt", *sys.argv[1:])
    pin(
        "requirements-dev.txt",
        "--extra",
        "dev",
        "-c",
        str(ENVS / "requirements.txt"),
        *sys.argv[1:],
    )
    runtime = (ENVS / "requirements.txt").read_text()
    (ENVS / "environment.yaml").write_text(conda_environment(runtime))
