"""Scores of predictions against the truth. Each takes arrays that broadcast, truth first, and gives their mean."""

from surgefuse.scoring.flooding import misclassification, surge_score
from surgefuse.scoring.point import mae, nash_sutcliffe, rmse
from surgefuse.scoring.probabilistic import (
    coverage,
    crps_quantiles,
    dawid_sebastiani,
    interval_length,
    interval_score,
)

__all__ = [
    "coverage",
    "crps_quantiles",
    "dawid_sebastiani",
    "interval_length",
    "interval_score",
    "mae",
    "misclassification",
    "nash_sutcliffe",
    "rmse",
    "surge_score",
]
