"""A storm climate: which storms come, and how often."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError
from scipy.special import ndtr, ndtri

from surgefuse import limits
from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.hazard.distributions import Distribution, Positive, Strict

RATE, WEIGHT = "rate", "weight"
# More storms a year than this is a count or a return period in the wrong column.
MOST_STORMS_A_YEAR = 1000.0


class _Description(Strict):
    rate: Positive
    inputs: dict[str, Distribution] = Field(min_length=1, max_length=100)
    correlations: list[tuple[str, str, Annotated[float, Field(gt=-1, lt=1)]]] = []
    draws: int = Field(8192, ge=256, le=65_536)


@dataclass(frozen=True, eq=False)
class Climate:
    """Storms that arrive as independent Poisson processes: a column for each input, and each storm's annual rate."""

    storms: Mapping[str, Floats]
    rates: Floats

    @property
    def rate(self) -> float:
        """Storms a year."""
        return float(self.rates.sum())

    @classmethod
    def from_table(cls, columns: Mapping[str, ArrayLike], rate: float | None = None) -> "Climate":
        """Each storm has an annual `rate`, or else they share `rate` by their `weight`, equally if there is none."""
        storms = {name: np.atleast_1d(np.asarray(column, dtype=float)) for name, column in columns.items()}
        if len({column.shape for column in storms.values()}) != 1:
            raise InputError("climate: a value is missing; give every storm a number in every column")
        if blank := [name for name, column in storms.items() if not np.isfinite(column).all()]:
            raise InputError(f"climate: a value of {blank[0]!r} is missing; give every storm one, or drop the column")
        count = len(next(iter(storms.values())))
        limits.require_within(count, limits.DRAWS, "climate: storms")
        if RATE in storms and (rate is not None or WEIGHT in storms):
            raise InputError(
                "climate: a `rate` column is each storm's own annual rate; drop it, or drop weights and total"
            )
        if RATE not in storms and rate is None:
            raise InputError("climate: how often do storms come? Give a `rate` column, or the total a year with --rate")
        shares = storms.pop(RATE if rate is None else WEIGHT, np.ones(count))
        if (shares < 0).any() or not shares.sum() > 0:
            raise InputError("climate: rates and weights must be 0 or more, and not all 0; correct them")
        rates = shares if rate is None else rate * shares / shares.sum()
        if not 0 < rates.sum() <= MOST_STORMS_A_YEAR:
            raise InputError(f"climate: {rates.sum():g} storms a year cannot be; give annual rates, above 0")
        order = np.lexsort([rates, *(storms[name] for name in sorted(storms))])
        order = order[rates[order] > 0]
        return cls({name: column[order] for name, column in storms.items()}, rates[order])

    @classmethod
    def from_distributions(cls, description: Mapping[str, Any]) -> "Climate":
        """From `rate`, a distribution under `inputs` for each input, and optionally `correlations` and `draws`.

        Each correlation is [input, input, coefficient] of a Gaussian copula. The storms are a Sobol sequence.
        """
        from scipy.stats import qmc

        try:
            given = _Description.model_validate(description)
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "description"
            raise InputError(f"climate: {place}: {problem['msg']}; correct it") from None
        names = sorted(given.inputs)
        cube = qmc.Sobol(len(names), rng=0).random_base2(int(np.ceil(np.log2(given.draws))))
        cube = ndtr(ndtri(np.clip(cube, 1e-12, 1 - 1e-12)) @ _copula_root(names, given).T)
        columns = {name: given.inputs[name].quantile(column) for name, column in zip(names, cube.T, strict=True)}
        return cls.from_table(columns, given.rate)


def _copula_root(names: list[str], given: _Description) -> Floats:
    matrix = np.eye(len(names))
    for first, second, coefficient in given.correlations:
        if first == second or not {first, second} <= {*names}:
            raise InputError(f"climate: correlation of {first!r} and {second!r}; name two of {', '.join(names)}")
        a, b = names.index(first), names.index(second)
        matrix[a, b] = matrix[b, a] = coefficient
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError("climate: the correlations contradict each other; weaken some") from None
