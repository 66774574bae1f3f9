"""Finding the programs of the peer's environment, which ``make bench`` installs."""

import os
import sys
from pathlib import Path


def peer_program(name):
    python = os.environ.get("PEER_PYTHON")
    if not python:
        sys.exit("Run this with `make bench`, or set PEER_PYTHON to a Python that has the peer.")
    return Path(python).absolute().with_name(name)
