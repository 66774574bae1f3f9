"""The rule that chooses among one visit's files with BIDS names.

A scan in the person's own space beats one in a template's, a plain one beats one with a contrast
agent, and a T1w beats a UNIT1. Of one acquisition's echoes and reconstructions, one is taken.
Whatever is left, such as several runs, is all processed.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hippobayes.datasets.files import sidecar_fields, stem
from hippobayes.io.names import SCAN_PATTERN, natural_order
from hippobayes.io.scans import Scan

T1_SUFFIX = re.compile("_(T1w|UNIT1)$")
_OTHER_SUFFIX = re.compile(
    rf"{SCAN_PATTERN}_(T2\w*|FLAIR|PD\w*|bold|dwi|pet|[dp]\w*seg|\w*mask|\w+map|MP2RAGE|angio)"
)
OWN_SPACES = "orig|native|scanner|individual|t1w|anat|acpc|fsnative"
_OWN_SPACE = re.compile(OWN_SPACES, re.IGNORECASE)
_NO_AGENT = re.compile(r"|no(ne|t|n|contrast|gad\w*|ce)?|pre\w*|false|off|0|n/?a|without\w*", re.I)
_AGENT = re.compile(
    r"(?<!pre)(?<!no)(?<!non)(gad(?!\w*pre)|contrast|enhanced)|postgd|^(ce|gd)$", re.I
)
_COMBINED = re.compile("rms|comb|mean|avg|average|sos", re.IGNORECASE)
_UNCORRECTED = re.compile("^nd|nd$|orig|raw|uncorr|nonorm", re.IGNORECASE)
_OF_ONE_ACQUISITION = ("rec", "echo", "part", "desc")


@dataclass(frozen=True)
class _Candidate:
    scan: Scan

    @cached_property
    def entities(self) -> dict[str, str]:
        return dict(part.partition("-")[::2] for part in self.scan.name.split("_"))

    @property
    def in_template(self) -> bool:
        return not _OWN_SPACE.fullmatch(self.entities.get("space", "orig"))

    @cached_property
    def enhanced(self) -> bool:
        fields = sidecar_fields(Path(self.scan.path))
        agents = [fields.get(f"ContrastBolus{key}") or "" for key in ("Ingredient", "Agent")]
        if not all(_NO_AGENT.fullmatch(str(x)) for x in [self.entities.get("ce", ""), *agents]):
            return True
        return any(_AGENT.search(self.entities.get(key, "")) for key in ("acq", "rec", "desc"))

    @property
    def is_mp2rage(self) -> bool:
        return stem(Path(self.scan.path)).endswith("_UNIT1")

    @property
    def acquisition(self) -> tuple[tuple[str, str], ...]:
        """The entities that its echoes and reconstructions share."""
        own = {k: v for k, v in self.entities.items() if k not in _OF_ONE_ACQUISITION}
        return tuple(own.items())

    @property
    def rank(self) -> tuple[object, ...]:
        """Within its acquisition. The lowest is taken."""
        rec, echo = self.entities.get("rec", ""), self.entities.get("echo", "")
        plainness = not _COMBINED.search(rec), bool(_UNCORRECTED.search(rec)), len(self.entities)
        return natural_order(echo), *plainness, self.scan.name


_DRAWBACKS: dict[str, Callable[[_Candidate], bool]] = {
    "it is in a template's space": lambda each: each.in_template,
    "it was taken with a contrast agent": lambda each: each.enhanced,
    "it is a single echo": lambda each: "echo" in each.entities,
    "it is an MP2RAGE": lambda each: each.is_mp2rage,
}


def is_other_contrast(path: Path) -> bool:
    """Whether its BIDS name says that it is no T1-weighted scan."""
    return bool(_OTHER_SUFFIX.fullmatch(stem(path)))


def choose(scans: Iterable[Scan], passed_over: dict[str, str]) -> list[Scan]:
    """The scans to process. The reason for each of the others goes into `passed_over`."""
    visits: dict[tuple[str, str | None], list[_Candidate]] = {}
    for scan in scans:
        candidate = _Candidate(scan)
        if (part := candidate.entities.get("part", "mag")) != "mag":
            passed_over[scan.path] = f"it is no magnitude image (part-{part})"
        else:
            visits.setdefault((scan.participant, scan.session), []).append(candidate)
    return [_warned(each) for visit in visits.values() for each in _best(visit, passed_over)]


def with_warnings(scan: Scan) -> Scan:
    """For a scan that the user has chosen."""
    return _warned(_Candidate(scan))


def _best(visit: list[_Candidate], passed_over: dict[str, str]) -> list[_Candidate]:
    for reason, has in _DRAWBACKS.items():
        if better := [each for each in visit if not has(each)]:
            said = f"{reason}, unlike {Path(better[0].scan.path).name}"
            passed_over |= {each.scan.path: said for each in visit if has(each)}
            visit = better
    taken: dict[object, _Candidate] = {}
    for each in sorted(visit, key=lambda each: each.rank):
        # Two files of one name stay, for the check that names are distinct.
        first = taken.setdefault(each.acquisition, each).scan
        if first.name.casefold() != each.scan.name.casefold():
            said = f"it is another echo or reconstruction of {Path(first.path).name}"
            passed_over[each.scan.path] = said
    return [each for each in visit if each.scan.path not in passed_over]


def _warned(candidate: _Candidate) -> Scan:
    warnings = {
        "its name puts it in a template's space, so these are not the person's millimetres": (
            candidate.in_template
        ),
        "it was taken with a contrast agent, which brightens vessels and the choroid plexus": (
            candidate.enhanced
        ),
    }
    return replace(candidate.scan, warnings=[text for text, holds in warnings.items() if holds])
