"""The structures that are measured, as data. Rule files import this, so it loads no arrays.

Tables, change, centiles, statistics and pages go over these. An atlas's subfields are not listed:
`structure` takes any other name for a part of the hippocampus.
"""

from dataclasses import dataclass

WHOLE = "hippocampus"
# Of the two sides' errors, which share a head and a scan: see the check `labelled`.
SIDE_CORRELATION = 0.5


@dataclass(frozen=True)
class Structure:
    name: str  # in tables and files
    title: str  # on pages
    parent: str | None = None  # what it is a part of
    grows_in_disease: bool = False
    color: str | None = None  # a subfield's is its atlas's


HIPPOCAMPUS = Structure(WHOLE, "Hippocampus")
ANTERIOR = Structure("anterior", "Anterior hippocampus", WHOLE, color="#e69f00")
POSTERIOR = Structure("posterior", "Posterior hippocampus", WHOLE, color="#009e73")
AMYGDALA = Structure("amygdala", "Amygdala", color="#a6d854")
TEMPORAL_HORN = Structure("temporal_horn", "Temporal horn", grows_in_disease=True, color="#00d9d9")
# The hippocampus over itself and the temporal horn: a share, not a volume.
OCCUPANCY = Structure("occupancy", "Hippocampal occupancy")
# The left hippocampus less the right, in percent of their mean.
ASYMMETRY = Structure("asymmetry", "Hippocampal asymmetry")

# Those of ``regions.tsv``, in the order of their labels.
REGIONS = (ANTERIOR, POSTERIOR, AMYGDALA, TEMPORAL_HORN)
_KNOWN = {each.name: each for each in (HIPPOCAMPUS, *REGIONS, OCCUPANCY, ASYMMETRY)}


def structure(name: str) -> Structure:
    """The structure that a table calls `name`."""
    return _KNOWN.get(name) or Structure(name, name, WHOLE)
