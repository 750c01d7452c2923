import numpy as np
import pytest
from scipy import stats

from surgefuse.design import nested_latin_hypercube
from surgefuse.emulation import Ensemble
from surgefuse.errors import InputError
from surgefuse.hazard import Climate, hazard
from surgefuse.synthetic import INPUT_NAMES
from tests.support.ensembles import NAMES, emulator_of, nested, storms
from tests.support.toy_emulators import RANGES, TOY

UNIFORM = {"distribution": "uniform", "low": 0.1, "high": 0.9}


@pytest.fixture(scope="module")
def emulator():
    return emulator_of(nested(), transform="sqrt")


def test_return_levels_match_brute_force_on_the_toy_model():
    design = nested_latin_hypercube([100], list(RANGES.values()))
    toy = emulator_of(
        Ensemble.from_arrays(INPUT_NAMES, design, TOY.peaks(design), mesh=TOY.mesh), correlation="learned"
    )
    inputs = {name: {"distribution": "uniform", "low": low, "high": high} for name, (low, high) in RANGES.items()}
    found = hazard(toy, Climate.from_distributions({"rate": 0.4, "inputs": inputs}), [10, 50])

    rng, years, ground = np.random.default_rng(0), 2500, TOY.mesh.ground_m
    year = np.repeat(np.arange(years), rng.poisson(0.4, years))
    peaks = np.fmax(TOY.peaks(rng.uniform(*np.transpose(list(RANGES.values())), (len(year), len(RANGES)))), ground)
    maxima = np.tile(ground, (years, 1))
    np.maximum.at(maxima, year, peaks)
    truth = np.quantile(maxima, [0.9, 0.98], axis=0)
    wet = truth > ground
    assert np.abs(np.maximum(found.level_m, ground) - truth)[wet].mean() < 0.04 * truth[wet].mean()
    assert np.abs(found.wet_probability - (maxima > ground).mean(axis=0)).mean() < 0.01


def test_curves_equal_the_sum_over_storms_with_emulator_error(emulator):
    table, rates = storms(40, seed=2), np.random.default_rng(1).uniform(0.001, 0.03, 40)
    climate = Climate.from_table({**dict(zip(NAMES, table.T, strict=True)), "rate": rates})
    found, prediction = hazard(emulator, climate, [5, 20, 200], [0.5, 1.5]), emulator.predict(table)

    def chance(level_m):
        return -np.expm1(-rates @ prediction.exceedance(level_m))

    np.testing.assert_allclose(found.annual_probability, [chance(np.array(z)) for z in (0.5, 1.5)], atol=2e-3)
    for period, level in zip(found.periods, found.level_m, strict=True):
        assert (chance(level - 0.01) > 1 / period).all()
        assert (chance(level + 0.01) < 1 / period).all()
    assert (np.diff(found.level_m, axis=0) > 0).all()
    assert ((found.lower_m <= found.level_m) & (found.level_m <= found.upper_m)).all()


def test_one_storms_curve_is_its_own_predictive_distribution(emulator):
    storm = {"strength": [0.95], "landfall": [0.05]}
    found = hazard(emulator, Climate.from_table(storm, rate=1.0), [20])
    prediction = emulator.predict([0.95, 0.05])
    expected = prediction.quantile(1 + np.log1p(-1 / 20))
    assert (np.abs(found.level_m - expected) < 0.2 * prediction.sd_m).all()
    assert "fewer than 10" in found.warnings[-1]


def test_weights_with_a_total_equal_each_storms_own_rate_in_any_order(emulator):
    columns = dict(zip(NAMES, storms(30, seed=2).T, strict=True))
    weights = np.arange(30.0)
    shared = Climate.from_table(columns | {"weight": weights}, rate=0.5)
    own = Climate.from_table(
        {name: column[::-1] for name, column in (columns | {"rate": 0.5 * weights / weights.sum()}).items()}
    )
    np.testing.assert_allclose(hazard(emulator, shared).level_m, hazard(emulator, own).level_m)
    assert hazard(emulator, shared).periods[0] == 5


def test_a_misspelt_weight_is_not_passed_over_in_silence(emulator):
    columns = dict(zip(NAMES, storms(10).T, strict=True)) | {"wieght": np.arange(10)}
    assert "wieght had no effect" in hazard(emulator, Climate.from_table(columns, rate=1), [2]).warnings[0]


def test_a_climate_beyond_the_runs_is_flagged(emulator):
    climate = Climate.from_distributions(
        {"rate": 1, "inputs": {"strength": UNIFORM | {"high": 1.7}, "landfall": UNIFORM}}
    )
    assert "outside the runs' range of strength" in hazard(emulator, climate, [10]).warnings[0]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (UNIFORM, stats.uniform(0.1, 0.8)),
        ({"distribution": "normal", "mean": 3, "sd": 2, "low": 1}, stats.truncnorm(-1, np.inf, 3, 2)),
        ({"distribution": "lognormal", "median": 25, "log_sd": 0.4}, stats.lognorm(0.4, scale=25)),
        ({"distribution": "weibull", "shape": 2, "scale": 30, "location": 8}, stats.weibull_min(2, 8, 30)),
        ({"distribution": "gumbel", "location": 40, "scale": 9}, stats.gumbel_r(40, 9)),
    ],
)
def test_storms_follow_their_distributions_and_correlation(given, expected):
    inputs = {"a": UNIFORM, "b": given, "c": {"distribution": "fixed", "value": 7}}
    climate = Climate.from_distributions({"rate": 2, "inputs": inputs, "correlations": [["b", "a", -0.6]]})
    assert stats.kstest(climate.storms["b"], expected.cdf).statistic < 0.01
    assert stats.spearmanr(climate.storms["a"], climate.storms["b"]).statistic == pytest.approx(
        6 / np.pi * np.arcsin(-0.3), abs=0.01
    )
    assert (climate.rate, set(climate.storms["c"])) == (pytest.approx(2), {7})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Climate.from_table({"a": [1.0]}), "how often"),
        (lambda: Climate.from_table({"a": [1.0], "rate": [0.1]}, rate=1), "own annual rate"),
        (lambda: Climate.from_table({"a": [1.0, 2.0], "rate": [0.1, -0.1]}), "0 or more"),
        (lambda: Climate.from_table({"a": [1.0]}, rate=float("nan")), "storms a year"),
        (lambda: Climate.from_table({"a": [1.0, np.nan]}, rate=1), "missing"),
        (lambda: Climate.from_distributions({"inputs": {"a": UNIFORM}}), "rate: Field required"),
        (lambda: Climate.from_distributions({"rate": 1, "inputs": {"a": UNIFORM | {"high": 0}}}), "no probability"),
        (lambda: Climate.from_distributions({"rate": 1, "inputs": {"a": {"distribution": "cauchy"}}}), "'weibull'"),
        (
            lambda: Climate.from_distributions(
                {"rate": 1, "inputs": {"a": UNIFORM}, "correlations": [["a", "z", 0.1]]}
            ),
            "name two of",
        ),
    ],
)
def test_an_unsound_climate_names_its_fault(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("period", [1, 5, -3, float("nan"), float("inf")])
def test_a_period_that_the_climate_cannot_reach_is_refused(emulator, period):
    with pytest.raises(InputError, match=r"only every 10\.5 years"):
        hazard(emulator, Climate.from_table({"strength": [0.5], "landfall": [0.5]}, rate=0.1), [period])
