"""The Gaussian-process core that every model shares: kernels, Cholesky factors and likelihoods."""

from surgefuse.gp.cholesky import Cholesky, pivoted_cholesky
from surgefuse.gp.correlation import RadialCorrelation
from surgefuse.gp.kernels import Exponential, Gaussian, Kernel, Matern, PoweredExponential
from surgefuse.gp.likelihood import Likelihood, gaussian_likelihood

__all__ = [
    "Cholesky",
    "Exponential",
    "Gaussian",
    "Kernel",
    "Likelihood",
    "Matern",
    "PoweredExponential",
    "RadialCorrelation",
    "gaussian_likelihood",
    "pivoted_cholesky",
]
