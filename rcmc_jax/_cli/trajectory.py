"""RCMC's trajectory in a command's terms."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._base.progress import progress
from .._rcmc.contraction import Contraction
from .inputs import Job


class Trajectory:
    """Passes over the rows, none of which holds all of them."""

    def __init__(self, job: Job, contraction: Contraction) -> None:
        self.job = job
        self.contraction = contraction
        self.times = np.asarray(contraction.times)

    def blocks(self, activity: str, columns: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Yield blocks of rows, on all the groups or on some."""
        job = self.job
        with progress(activity):
            if not job.is_grouped:
                yield from self.contraction.trajectory_blocks(job.p, columns)
                return
            for block in self.contraction.trajectory_blocks(job.p):
                totals = job.groups.total(block)
                yield totals if columns is None else totals[:, columns]

    @cached_property
    def peak(self) -> np.ndarray:
        with progress("finding the leading states"):
            return self.contraction.peak_yields(self.job.p, self.job.groups.total)
