"""Where chains are cut into jobs and tested for convergence. The DAG is planned from this alone."""

from collections.abc import Sequence
from dataclasses import dataclass

from hippobayes.errors import InputError
from hippobayes.subfields.settings import SamplingSettings

_USUAL_DRAWS = 240  # most chains end before, so up to here the tests are close together


def draw_seconds(sampling: SamplingSettings) -> float:
    """On a Zen 3 core. The paper's sampler is taken to come with the paper's finer grid."""
    updates = sampling.intensity_draws * sampling.intensity_sweeps
    if sampling.sampler == "paper":
        return 0.15 * sampling.trajectories + 0.005 * updates
    return 0.0008 * (sampling.leapfrog_steps * sampling.trajectories + 8) + 0.005 * updates


@dataclass(frozen=True)
class Schedule:
    """Numbers of kept draws a chain, in rising order."""

    tests: Sequence[int]  # they do not depend on the size of a chunk
    chunk_ends: Sequence[int]

    @classmethod
    def of(cls, sampling: SamplingSettings) -> "Schedule":
        most = max(sampling.max_draws, sampling.min_draws)
        if sampling.first_draws > most:
            raise InputError("sampling.first_draws is above sampling.max_draws")
        tests = [sampling.first_draws]
        while tests[-1] < most:
            growth = 1.25 if tests[-1] < _USUAL_DRAWS else 1.5
            tests.append(min(int(growth * tests[-1]), most))
        size = sampling.chunk_draws or most
        return cls(tuple(tests), tuple(sorted({*tests, *range(size, most, size)})))

    def chunk_start(self, end: int) -> int:
        return max((other for other in self.chunk_ends if other < end), default=0)

    def chunk_seconds(self, end: int, sampling: SamplingSettings) -> float:
        """The CPU time of one chain's chunk."""
        start = self.chunk_start(end)
        return (end - start + 2 * sampling.warmup * (not start)) * draw_seconds(sampling)

    def test_before(self, end: int) -> list[int]:
        """The last test below `end`, if there is one."""
        return [test for test in self.tests if test < end][-1:]

    def ends_up_to(self, draws: int) -> list[int]:
        return [end for end in self.chunk_ends if end <= draws]
