from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgefuse.errors import InputError, LimitError
from surgefuse.footprint import Domain, Fusion, ModelField, Observations, Options, SingleRun, draws_prior
from surgefuse.forecast import Draws
from surgefuse.formats.grids import Grid
from tests.support.meshes import beach
from tests.support.storms import TRUE_STORM, Storm
from tests.support.toy_emulators import toy_draws, toy_emulator

STORM = Storm(200)


def of_run(storm=STORM, **options):
    return Fusion(SingleRun(ModelField.of_run(storm.domain, storm.run), Options(**options)))


@pytest.fixture(scope="module")
def of_draws():
    return Fusion(draws_prior(STORM.domain, toy_emulator(counts=(40, 24)), toy_draws(200)))


@pytest.fixture(scope="module", params=["run", "draws"])
def fusion(request, of_draws):
    return of_run() if request.param == "run" else of_draws


def test_with_no_observations_it_is_the_model_with_a_wide_error(fusion):
    fused = fusion.fuse(Observations.none())
    assert fused.level_m == pytest.approx(fused.model_m, abs=2e-3)
    assert np.isfinite(fused.level_m).all()
    assert fused.sd_m.min() > 0.15


@pytest.mark.parametrize(("count", "share"), [(4, 0.9), (12, 0.4)])
def test_observations_cut_the_error_and_the_intervals_hold(fusion, count, share):
    before, after = fusion.fuse(Observations.none()), fusion.fuse(STORM.observed(count))
    assert STORM.rmse(after.level_m) < share * STORM.rmse(before.level_m)
    assert np.mean((np.abs(after.level_m - STORM.truth) < 1.96 * after.sd_m)[STORM.sea]) > 0.9
    assert not after.screened.flagged.any()


def test_three_observations_pass_on_their_common_error(fusion):
    model = fusion.fuse(Observations.none())
    nodes = STORM.gauge_nodes(5)[1:4]
    fused = fusion.fuse(Observations.of(STORM.mesh.lon[nodes], STORM.mesh.lat[nodes], model.level_m[nodes] + 0.3, 0.03))
    change = fused.level_m - model.level_m
    assert change[nodes] == pytest.approx(0.3, abs=0.02)
    assert 0.1 < change[STORM.sea].mean() < 0.4
    assert np.abs(change[STORM.sea]).max() < 0.6
    assert fused.sd_m[nodes].max() < 0.04 < np.median(fused.sd_m)


def test_early_readings_do_not_drag_the_peak_down(fusion):
    early = replace(STORM.observed(complete=0), level_m=np.full(12, 0.2))
    before, after = fusion.fuse(Observations.none()), fusion.fuse(early)
    assert (after.level_m - before.level_m)[STORM.sea].min() > -0.05
    assert not after.screened.is_peak.any()


def test_a_bound_above_the_model_lifts_the_field_past_it(fusion):
    observed = STORM.observed(complete=0)
    fused = fusion.fuse(observed)
    assert (fused.sites.read(fused.level_m) > fused.observed.level_m - 0.03).all()
    assert not fused.screened.flagged.any()


def test_gauges_at_their_crest_do_not_lift_a_good_forecast(fusion):
    before, nodes = fusion.fuse(Observations.none()), STORM.gauge_nodes(12)
    after = fusion.fuse(replace(STORM.observed(complete=0), level_m=before.level_m[nodes]))
    assert np.abs(after.level_m - before.level_m)[STORM.sea].max() < 0.01


def test_a_bound_that_its_neighbours_bear_out_is_not_flagged(fusion):
    before, crests = fusion.fuse(Observations.none()), STORM.observed(40)
    lon, lat = np.repeat(crests.lon[-1], 3), np.repeat(crests.lat[-1], 3)
    level_m = before.level_m[STORM.gauge_nodes(40)]
    sound = replace(crests, level_m=level_m)[np.arange(25)]
    rising = Observations.of(lon, lat, level_m[-1] + np.array([1.5, 1.4, 1.3]), 0.03, complete=0)
    assert not fusion.fuse(sound.joined(rising)).screened.flagged.any()


def test_a_crest_counts_as_the_peak_only_if_the_forecast_allows(fusion):
    crests = STORM.observed(complete=0.8)
    assert fusion.fuse(crests).screened.is_peak.sum() >= 11
    tides = replace(crests, level_m=0.25 * crests.level_m, complete=np.full(12, 0.3))
    assert not fusion.fuse(tides).screened.is_peak.any()


@pytest.mark.parametrize("offset", [1.0, -1.0, 40.0])
def test_a_faulty_gauge_is_flagged_and_the_field_barely_moves(fusion, offset):
    clean, faulty = fusion.fuse(STORM.observed(20)), fusion.fuse(STORM.observed(20, offset * (np.arange(20) == 7)))
    assert faulty.observed.name[faulty.screened.flagged].tolist() == ["8"]
    assert faulty.screened.weight[faulty.screened.flagged] < 1e-3
    assert np.sqrt(np.mean((faulty.level_m - clean.level_m)[STORM.sea] ** 2)) < 0.03


def test_a_bias_that_all_gauges_share_is_believed(fusion):
    fused = fusion.fuse(STORM.observed(add_m=0.8))
    assert not fused.screened.flagged.any()
    assert STORM.rmse(fused.level_m - 0.8) < 0.25


def test_noisy_marks_have_their_error_estimated(fusion):
    noise = np.random.default_rng(0).normal(0, 0.25, 50)
    assert fusion.fuse(STORM.observed(50, noise, np.nan)).screened.mark_sd_m == pytest.approx(0.25, abs=0.07)
    assert fusion.fuse(STORM.observed(50, sd_m=np.nan)).screened.mark_sd_m < 0.06


def test_exact_marks_in_one_place_do_not_stall_the_fit():
    run, seen = SingleRun(ModelField.of_run(STORM.domain, STORM.run)), STORM.observed(8)
    sites, level_m = STORM.domain.locate(np.tile(seen.lon, 2), np.tile(seen.lat, 2)), np.tile(seen.level_m, 2)
    level_m[8:] += 0.004
    exact, nearly = (run.fit(sites, level_m, np.full(16, sd_m)).parameters for sd_m in (0.0, 0.003))
    assert exact.vector() == pytest.approx(nearly.vector(), abs=0.05)


def test_the_answer_depends_on_neither_order_nor_history():
    observed, used = STORM.observed(), of_run()
    used.fuse(STORM.observed(8, 0.3))
    held = used.fuse(observed, refit=False)
    settled, fresh = used.fuse(observed[np.arange(12)[::-1]]), of_run().fuse(observed)
    assert np.array_equal(settled.level_m, fresh.level_m)
    assert held.parameters != settled.parameters
    assert np.abs(held.level_m - settled.level_m)[STORM.sea].mean() < 0.05


def test_the_field_keeps_detail_finer_than_any_patch():
    storm = Storm(2000)
    plain, ripple = of_run(storm).fuse(storm.observed()), 0.1 * (-1) ** np.arange(2000)
    ripple[storm.gauge_nodes(12)] = 0
    storm.run = storm.run + ripple
    detail = (of_run(storm).fuse(storm.observed()).level_m - plain.level_m)[storm.sea]
    assert np.corrcoef(detail, ripple[storm.sea])[0, 1] > 0.98
    assert detail.std() == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "gaussian", "smoother_truth": True},
        {"kernel": "matern", "anisotropic": True, "bias_degree": 2},
        {"kernel": "powered-exponential", "gain_degree": 2, "bias_degree": 0},
        {"ground_covariate": True, "discrepancy_sd_m": 0.2},
        {"shrink": True, "gain_degree": 1},
    ],
)
def test_every_form_of_the_model_improves_on_the_run(options):
    fused = of_run(**options).fuse(STORM.observed())
    assert fused.parameters is not None
    assert STORM.rmse(fused.level_m) < 0.6 * STORM.rmse(fused.model_m)


def test_gauges_narrow_the_storms_inputs_about_the_truth(of_draws):
    before, after = (of_draws.fuse(each).coefficients for each in (Observations.none(), STORM.observed(20)))
    assert before.inputs == pytest.approx(toy_draws(200).mean(axis=0))
    assert before.inputs_sd == pytest.approx(toy_draws(200).std(axis=0))
    assert after.inputs_sd[0] < 0.5 * before.inputs_sd[0]
    assert (np.abs(after.inputs - TRUE_STORM) < 3 * after.inputs_sd).all()


def test_weighted_draws_count_by_their_weights_and_one_draw_will_do():
    emulator, draws = toy_emulator(counts=(40, 24)), toy_draws(3)
    weighted = Fusion(draws_prior(STORM.domain, emulator, Draws.of(draws, [0, 1e-9, 1]))).fuse(STORM.observed())
    alone = Fusion(draws_prior(STORM.domain, emulator, draws[2:])).fuse(STORM.observed())
    assert weighted.level_m == pytest.approx(alone.level_m, abs=1e-3)
    assert STORM.rmse(alone.level_m) < STORM.rmse(alone.model_m)


def test_a_grid_serves_as_the_model():
    storm, lon, lat = Storm(600), np.arange(-87.55, -84.4, 0.1), np.arange(29.05, 30.7, 0.1)
    east, north = (axis.ravel() for axis in np.meshgrid(lon, lat))
    levels = storm.domain.locate(east, north).read(storm.run).reshape(len(lat), len(lon))
    field = ModelField.of_grid(storm.domain, Grid(lon, lat, levels))
    assert np.abs(field.level_m - storm.run)[storm.sea].mean() < 0.05
    assert not field.wet[storm.mesh.ground_m > 5].any()
    fused = Fusion(SingleRun(field)).fuse(storm.observed())
    assert storm.rmse(fused.level_m) < 0.5 * storm.rmse(fused.model_m)
    with pytest.raises(InputError, match="same coast"):
        ModelField.of_grid(storm.domain, Grid(lon + 20, lat, levels))


def test_land_behind_a_levee_stays_dry_until_it_is_overtopped():
    mesh = beach(400)
    north = mesh.lat - 35
    polder = (north > 0.8) & (north < 0.9) & (np.abs(mesh.lon + 75.5) < 0.3)
    mesh = replace(mesh, ground_m=np.select([north < 0.4, polder], [-3.0, -1.0], 2.0))
    first = np.argsort(north)[:60:10]
    fusion = Fusion(SingleRun(ModelField.of_run(Domain(mesh), np.where(north < 0.4, 1.0, np.nan))))
    held = fusion.fuse(Observations.of(mesh.lon[first], mesh.lat[first], 1.3, 0.03))
    assert (held.depth_m[polder] == 0).all()
    assert held.wet_probability[polder].max() < 0.2
    assert (fusion.fuse(Observations.of(mesh.lon[first], mesh.lat[first], 2.8, 0.03)).depth_m[polder] > 0).all()


@pytest.mark.parametrize("wet_nodes", [1, 2, 6])
def test_a_tiny_or_nearly_dry_mesh_will_do(wet_nodes):
    mesh = beach(6)
    run = np.where(mesh.ground_m <= np.sort(mesh.ground_m)[wet_nodes - 1], 4.0, np.nan)
    fusion = Fusion(SingleRun(ModelField.of_run(Domain(mesh), run), Options(bias_degree=2)))
    assert fusion.fuse(Observations.none()).sd_m.max() < 2
    assert fusion.fuse(Observations.of(mesh.lon, mesh.lat, 4.2, 0.03)).level_m == pytest.approx(4.2, abs=0.3)


def test_observations_off_the_mesh_are_set_aside():
    fused = of_run().fuse(STORM.observed(3).joined(Observations.of(-70, 42, 9.0, names=["far"])))
    assert fused.off_mesh.name.tolist() == ["far"]
    assert np.array_equal(fused.level_m, of_run().fuse(STORM.observed(3)).level_m)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="finite"):
        Observations.of(0, 0, np.nan)
    with pytest.raises(InputError, match="dry at every node"):
        ModelField.of_run(STORM.domain, np.full(200, np.nan))
    with pytest.raises(InputError, match="no kernel"):
        Options(kernel="cubic")
    with pytest.raises(LimitError):
        of_run().fuse(Observations.of(-86, 29.8, np.ones(3001)))


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([3, 3, 40, 41, 90, 120, 150, 199]),
            st.floats(-50, 50) | st.floats(0, 3),
            st.sampled_from([0.0, 0.03, 5.0, np.nan]),
            st.sampled_from([0.0, 0.5, 1.0, 1.0]),
        ),
        min_size=1,
        max_size=10,
    )
)
def test_any_observations_give_a_finite_field(fusion, rows):
    nodes, level, sd, complete = map(np.array, zip(*rows, strict=True))
    fused = fusion.fuse(Observations.of(STORM.mesh.lon[nodes], STORM.mesh.lat[nodes], level, sd, complete))
    assert np.isfinite([fused.level_m, fused.sd_m]).all()
    assert (fused.sd_m > 0).all()
    assert np.array_equal(fused.wet_probability > 0.5, fused.depth_m > 0)
