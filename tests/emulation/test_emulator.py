from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgefuse import scoring
from surgefuse.emulation import MODELS, Emulator, Ensemble, Run, Settings, estimate, fit, load, save
from surgefuse.emulation.transforms import TRANSFORMS
from surgefuse.errors import InputError, NotEnoughDataError
from surgefuse.gp import Cholesky
from tests.support.ensembles import NAMES, SHORE, emulator_of, nested, not_nested, storms, wave, wave_ensemble

NEW = storms(60, seed=7)
OUTPUTS = ("level_m", "mean_m", "sd_m", "lower_m", "upper_m", "wet_probability")


def assert_same(first, second, tolerance=1e-8):
    a, b = first.predict(NEW), second.predict(NEW)
    for name in OUTPUTS:
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=0, atol=tolerance)


def assert_sound(prediction):
    assert all(np.isfinite(getattr(prediction, name)).all() for name in OUTPUTS)
    assert (prediction.lower_m <= prediction.level_m).all()
    assert (prediction.level_m <= prediction.upper_m).all()
    np.testing.assert_array_equal(prediction.wet_probability > 0.5, prediction.level_m > prediction.ground_m)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(2))
def test_runs_added_in_any_order_equal_a_fresh_fit_at_the_same_ranges(model, seed):
    whole = not_nested()
    fresh = emulator_of(whole, model=model, transform="log")
    first = [*whole.at_fidelity(1)[-8:], *whole.at_fidelity(2)[-4:]]
    grown = Emulator(replace(whole, runs=first), fresh.hyperparameters)
    for run in np.random.default_rng(seed).permutation([run for run in whole.runs if run not in first]):
        grown = grown.with_run(run)
    assert_same(grown, fresh)


def test_a_new_run_extends_the_factor_and_leaves_the_old_emulator_alone(monkeypatch):
    emulator, storm = emulator_of(nested()), storms(1, seed=2)
    before, factored, factor = emulator.predict(storm), [], Cholesky.of
    monkeypatch.setattr(Cholesky, "of", lambda matrix: factored.append(len(matrix)) or factor(matrix))
    grown = emulator.with_run(Run.of("new", 2, storm[0], wave(storm)[0]))
    assert factored == [1, 1]
    np.testing.assert_allclose(grown.predict(storm).level_m, wave(storm), atol=1e-12)
    assert grown.predict(storm).sd_m.max() < 1e-9
    np.testing.assert_array_equal(emulator.predict(storm).level_m, before.level_m)


def test_a_corrected_run_replaces_the_old_one():
    emulator = emulator_of(nested())
    old = emulator.ensemble.at_fidelity(2)[3]
    corrected = emulator.with_run(Run.of(old.id, 2, [0.4, 0.6], wave(np.array([[0.4, 0.6]]))[0]))
    assert corrected.ensemble.counts == emulator.ensemble.counts
    assert_same(corrected, Emulator(corrected.ensemble, emulator.hyperparameters))


def test_a_fit_does_not_depend_on_the_order_of_arrival():
    ensemble, settings = not_nested(), Settings(model="cokriging", transform="none")
    assert fit(ensemble, settings) == fit(replace(ensemble, runs=ensemble.runs[::-1]), settings)


@pytest.mark.parametrize("model", ["cokriging", "sep", "nonsep"])
def test_low_fidelity_runs_help(model):
    ensemble = wave_ensemble(storms(40), np.vstack([storms(7), storms(5, seed=1)]))
    ours, alone = (emulator_of(ensemble, model=name).predict(NEW) for name in (model, "pp"))
    assert scoring.rmse(wave(NEW), ours.level_m) < 0.6 * scoring.rmse(wave(NEW), alone.level_m)


@pytest.mark.parametrize("model", MODELS)
def test_any_choice_of_nodes_gives_the_same_values(model, monkeypatch):
    emulator = emulator_of(not_nested(), model=model)
    whole = emulator.predict(NEW)
    monkeypatch.setattr("surgefuse.emulation.nodes.BLOCK", 5)
    for nodes in (slice(3, 20), slice(None, None, -2), np.array([7, 2, 23, 2, 9, 11, 0])):
        np.testing.assert_allclose(emulator.predict(NEW, nodes).upper_m, whole.upper_m[:, nodes], atol=1e-10)


@pytest.mark.parametrize("model", [*MODELS, "auto"])
def test_awkward_nodes_and_runs_give_sound_answers(model):
    low, high = storms(16), np.vstack([storms(8), storms(2, seed=1)])
    low[14], low[15] = low[0], low[1] + 1e-11
    levels, ground = np.vstack([wave(low, 1), wave(high)]), np.full(len(SHORE), -9.0)
    ground[0] = levels[:, 0] = 1.3  # never wet
    levels[:16, 1], levels[16:, 2], levels[:, 3], levels[:, 4] = 0.7, 0.7, 0, levels[:, 4] - 3
    inputs = np.c_[np.vstack([low, high]), np.full(26, 1013.0)]
    runs = Ensemble.from_arrays((*NAMES, "pressure"), inputs, levels.astype(np.float32), [1] * 16 + [2] * 10).runs
    ensemble = Ensemble((*NAMES, "pressure"), runs, ground, SHORE[:, None])
    emulator = Emulator(ensemble, fit(ensemble, Settings(model=model, transform="log", components=4)))
    new = np.c_[np.vstack([NEW, [[1e9, -1e9]]]), np.full(61, 1013.0)]
    prediction = emulator.predict(new)
    assert_sound(prediction)
    assert np.isfinite(emulator.sample(new[:3], 5)).all()
    assert prediction.wet_probability[:, 0].max() < 1e-6
    assert prediction.sd_m[:, [0, 3]].max() < 1e-6
    assert scoring.rmse(wave(NEW)[:, 5:], prediction.level_m[:-1, 5:]) < 0.5 * wave(NEW).std()
    assert "same pressure" in emulator.hyperparameters.warnings[0]
    assert emulator.outside([0.5, 0.5, 990]).tolist() == [[False, False, True]]


@pytest.mark.parametrize("model", [*MODELS, "auto"])
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_runs_that_are_all_alike_predict_that_level(model, level):
    inputs = np.vstack([storms(12), storms(10, seed=1)])
    runs = Ensemble.from_arrays(NAMES, inputs, np.full((22, 3), level), [1] * 12 + [2] * 10).runs
    ensemble = Ensemble(NAMES, runs, np.zeros(3), np.eye(3))
    prediction = Emulator(ensemble, fit(ensemble, Settings(model=model))).predict(NEW)
    np.testing.assert_allclose(prediction.upper_m, level, atol=1e-6)
    assert_sound(prediction)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("designs", [[storms(5)], [storms(5), storms(5)], [storms(5), storms(9, seed=1)]])
def test_the_fewest_runs_give_wide_but_finite_intervals(model, designs):
    ensemble = wave_ensemble(*designs)
    prediction = Emulator(ensemble, fit(ensemble, Settings(model=model, components=2))).predict(NEW)
    assert_sound(prediction)
    assert scoring.coverage(wave(NEW, len(designs)), prediction.lower_m, prediction.upper_m) > 0.7


@pytest.mark.parametrize(
    "designs",
    [[storms(4)], [storms(4), storms(4)], [np.ones((6, 2))], [np.tile(storms(2), (5, 1)) + 1e-5 * storms(10)]],
)
def test_too_few_different_storms_is_a_clear_error(designs):
    with pytest.raises(NotEnoughDataError, match="needs 5 different storms"):
        fit(wave_ensemble(*designs))


def test_a_high_fidelity_with_too_few_runs_is_left_out_with_a_warning():
    emulator = emulator_of(wave_ensemble(storms(20), storms(3)))
    assert emulator.fidelity == 1
    assert emulator.hyperparameters.warnings == (
        "fidelity 2 has fewer than 5 different storms, so answers are for fidelity 1",
    )


def test_a_high_fidelity_that_hardly_varies_an_input_is_flagged():
    (warning,) = emulator_of(wave_ensemble(storms(20), storms(8) * [1, 0] + [0, 0.5])).hyperparameters.warnings
    assert warning.startswith("fidelity 2 was run only for landfall from 0.5 to 0.5")
    assert emulator_of(not_nested()).hyperparameters.warnings == ()


def test_water_shallower_than_any_run_has_counts_as_dry():
    inputs = storms(60)
    levels = wave(inputs, 1)
    levels[levels < 0.88] = np.minimum(levels[levels < 0.88], 0.8)
    runs = Ensemble.from_arrays(NAMES, inputs, levels).runs
    emulator = emulator_of(Ensemble(NAMES, runs, np.full(len(SHORE), 0.8)))
    depth = emulator.predict(NEW).level_m - 0.8
    assert emulator.hyperparameters.wet_depth_m == pytest.approx(0.076, abs=0.003)
    assert not ((depth > 0) & (depth < 0.073)).any()
    assert_sound(emulator.predict(NEW))


@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
@given(level=st.floats(-5, 15))
def test_a_transform_is_smooth_and_has_an_inverse_on_every_level(transform, level):
    latent = transform.forward(np.array([level]))
    assert transform.inverse(latent) == pytest.approx(level, abs=1e-12)
    rise = transform.inverse(latent + 1e-6) - transform.inverse(latent - 1e-6)
    assert transform.slope(latent) == pytest.approx(rise / 2e-6, rel=1e-5)


def test_the_log_transform_has_lognormal_moments():
    mean, sd = TRANSFORMS["log"].moments(np.array([2.0]), np.array([0.09]))
    assert (mean + 1, sd) == pytest.approx((np.exp(2.045), np.exp(2.045) * np.sqrt(np.expm1(0.09))))


@pytest.mark.parametrize("model", MODELS)
def test_a_saved_emulator_loads_as_it_was(model, tmp_path):
    emulator = emulator_of(not_nested(), model=model)
    save(emulator, tmp_path / "emulator")
    loaded = load(tmp_path / "emulator")
    assert loaded.hyperparameters == emulator.hyperparameters
    assert_same(loaded, emulator, tolerance=0)
    np.testing.assert_array_equal(loaded.sample(NEW[:2], 3), emulator.sample(NEW[:2], 3))


@pytest.mark.parametrize("keep", [0, 10, 2000])
def test_a_cut_file_is_refused(keep, tmp_path):
    save(emulator_of(nested()), path := tmp_path / "emulator.npz")
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"emulator\.npz: not a whole saved emulator"):
        load(path)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: Settings(model="forest"), "model: 'forest' will not do.*'nonsep'.*"),
        (lambda: Settings(modle="pp"), "modle.*use one of"),
        (lambda: emulator_of(nested()).predict([0.5]), "give each storm a number for strength, landfall"),
        (lambda: emulator_of(nested()).predict([0.5, np.nan]), "give each storm a number"),
        (lambda: emulator_of(nested()).with_run(Run.of("short", 1, [0.5, 0.5], np.ones(3))), "3 values for 24 nodes"),
        (lambda: Run.of("dry", 1, [0.5, 0.5], np.full(3, np.nan)), "pass the mesh"),
        (lambda: Ensemble.from_arrays(NAMES, storms(2), np.ones((2, 3)), ids=["a", "a"]), "given twice"),
        (lambda: estimate(replace(nested(), points_km=None), Settings(model="sep").recipe()), "positions"),
    ],
)
def test_misuse_names_its_remedy(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse()
