"""Distributions of storm inputs, as a climate file gives them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from surgefuse.arrays import Floats

Positive = Annotated[float, Field(gt=0)]


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Truncated(Strict):
    """`low` and `high`, where given, cut the distribution off."""

    low: float | None = None
    high: float | None = None

    def whole(self, stats: Any) -> Any:
        """The frozen distribution of `scipy.stats`, before it is cut."""
        raise NotImplementedError

    def quantile(self, probability: Floats) -> Floats:
        whole, start, end = self._cut()
        return np.clip(whole.ppf(start + probability * (end - start)), self.low, self.high)

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        _, start, end = self._cut()
        if not end - start > 1e-12:
            raise ValueError("there is no probability between low and high")
        return self

    def _cut(self) -> tuple[Any, float, float]:
        from scipy import stats

        whole = self.whole(stats)
        return (
            whole,
            0.0 if self.low is None else whole.cdf(self.low),
            1.0 if self.high is None else whole.cdf(self.high),
        )


class Uniform(_Truncated):
    distribution: Literal["uniform"]
    low: float
    high: float

    def whole(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)


class Normal(_Truncated):
    distribution: Literal["normal"]
    mean: float
    sd: Positive

    def whole(self, stats: Any) -> Any:
        return stats.norm(self.mean, self.sd)


class LogNormal(_Truncated):
    distribution: Literal["lognormal"]
    median: Positive
    log_sd: Positive

    def whole(self, stats: Any) -> Any:
        return stats.lognorm(self.log_sd, scale=self.median)


class Weibull(_Truncated):
    distribution: Literal["weibull"]
    shape: Positive
    scale: Positive
    location: float = 0.0

    def whole(self, stats: Any) -> Any:
        return stats.weibull_min(self.shape, self.location, self.scale)


class Gumbel(_Truncated):
    distribution: Literal["gumbel"]
    location: float
    scale: Positive

    def whole(self, stats: Any) -> Any:
        return stats.gumbel_r(self.location, self.scale)


class Fixed(Strict):
    distribution: Literal["fixed"]
    value: float

    def quantile(self, probability: Floats) -> Floats:
        return np.full_like(probability, self.value)


Distribution = Annotated[Uniform | Normal | LogNormal | Weibull | Gumbel | Fixed, Field(discriminator="distribution")]
