"""Correlation between points in several dimensions."""

from dataclasses import dataclass

from surgefuse.arrays import Floats
from surgefuse.gp.kernels import Kernel


@dataclass(frozen=True, eq=False)
class RadialCorrelation:
    """r(a, b) = kernel(|(a - b) / ranges|). One range makes it isotropic; one for each axis, anisotropic."""

    kernel: Kernel
    ranges: Floats

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The (len(a), len(b)) correlations between the rows of a and of b."""
        from scipy.spatial.distance import cdist

        return self.kernel(cdist(a / self.ranges, b / self.ranges))
