"""Cholesky factors of covariance matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from surgefuse.arrays import Floats, Ints

JITTERS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The lower-triangular L of K = L L'. Right-hand sides are (n,) or (n, columns)."""

    lower: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Cholesky":
        """Factor K. If rounding has made it indefinite, its diagonal is raised by the least of `JITTERS` that works.

        Raises:
            numpy.linalg.LinAlgError: K is not finite, or is indefinite by more than rounding.
        """
        if np.isfinite(matrix).all():
            for jitter in JITTERS:
                raised = matrix + np.diag(jitter * np.diag(matrix)) if jitter else matrix
                lower, failed = lapack.dpotrf(raised, lower=True, clean=True)
                if not failed:
                    return cls(lower)
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def log_determinant(self) -> float:
        """log |K|."""
        return 2 * float(np.log(np.diag(self.lower)).sum())

    def whiten(self, values: Floats) -> Floats:
        """L^-1 values."""
        return solve_triangular(self.lower, values, lower=True, check_finite=False)

    def solve(self, values: Floats) -> Floats:
        """K^-1 values."""
        return cho_solve((self.lower, True), values, check_finite=False)

    def inverse(self) -> Floats:
        """K^-1."""
        triangle, _ = lapack.dpotri(self.lower, lower=True)
        inverse = triangle + triangle.T
        inverse[np.diag_indices_from(inverse)] /= 2
        return inverse

    def extended(self, cross: Floats, corner: Floats) -> "Cholesky":
        """The factor of [[K, cross], [cross', corner]] in O(n^2 m), for `cross` (n, m) and `corner` (m, m)."""
        below = self.whiten(cross).T
        remainder = Cholesky.of(corner - below @ below.T)
        return Cholesky(np.block([[self.lower, np.zeros_like(cross)], [below, remainder.lower]]))


def pivoted_cholesky(matrix: Floats) -> tuple[Floats, Ints]:
    """(L, order) with matrix[order][:, order] = L L', taking the largest remaining variance first.

    L is (n, rank), so the matrix may be singular.
    """
    triangle, pivots, rank, _ = lapack.dpstrf(matrix, lower=True)
    return np.tril(triangle)[:, :rank], pivots - 1
