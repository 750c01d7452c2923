"""`auto`: choosing a recipe by cross-validation on the training runs, and calibrating its spread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from scipy.special import stdtrit

from surgefuse.emulation.cross_validation import HeldOut, cross_validate, rounds
from surgefuse.emulation.ensemble import Ensemble
from surgefuse.emulation.estimation import estimate, outline, usable_fidelities
from surgefuse.emulation.nodes import spread_nodes
from surgefuse.emulation.scores import score, wet_in, where
from surgefuse.emulation.settings import (
    MODELS,
    Candidate,
    Hyperparameters,
    ImputationName,
    Recipe,
    Settings,
    TransformName,
)

SELECTION_NODES = 512
# With fewer runs at the top fidelity, differences between recipes are mostly chance.
FEWEST_RUNS_TO_CHOOSE = 10
# A recipe replaces a plainer one only if it is this much better, and is dropped early if it is this much worse.
MARGIN, HOPELESS = 0.01, 0.1
RUNS_PER_LEARNED_INPUT, MOST_LEARNED_INPUTS = 5, 12
SPREAD_BOUNDS = (0.5, 10.0)
# A calibration from few storms is noisy; it narrows intervals by its full amount only as their number passes this.
STORMS_TO_NARROW = 20


def fit(ensemble: Ensemble, settings: Settings | None = None) -> Hyperparameters:
    """Choose whatever `settings` leave to `auto`, estimate it, and calibrate its intervals by cross-validation.

    The result depends only on the runs and the settings.

    Raises:
        NotEnoughDataError: No fidelity has enough storms.
    """
    settings = settings or Settings()
    search = _Search(ensemble.on_nodes(spread_nodes(ensemble.node_count, SELECTION_NODES)), settings)
    recipe, held_out = search.run()
    hyperparameters = estimate(ensemble, recipe)
    notes = search.notes
    spread = calibrated_spread(held_out) if settings.calibrate else 1.0
    if settings.calibrate:
        notes.append(f"standard deviations are scaled by {spread:.2f}, from the errors on held-out storms")
    calibrated = replace(held_out.prediction, latent_variance=held_out.prediction.latent_variance * spread**2)
    scores = score(held_out.truth_m, calibrated)
    found = {"spread": spread, "scores": scores, "candidates": tuple(search.candidates), "notes": tuple(notes)}
    return hyperparameters.model_copy(update=found)


def calibrated_spread(held_out: HeldOut) -> float:
    """The factor on the standard deviation with which 95% intervals would have covered 95% of wet values."""
    wet = wet_in(held_out.truth_m, held_out.prediction.ground_m) & (held_out.prediction.latent_variance > 1e-12)
    if not wet.any():
        return 1.0
    prediction = where(held_out.prediction, wet)
    errors = np.abs(prediction.transform.forward(held_out.truth_m[wet]) - prediction.latent_mean)
    needed = float(np.quantile(errors / prediction.latent_scale, 0.95) / stdtrit(prediction.dof, 0.975))
    trust = 1 if needed > 1 else len(held_out.runs) / (len(held_out.runs) + STORMS_TO_NARROW)
    return float(np.clip(needed**trust, *SPREAD_BOUNDS))


@dataclass
class _Search:
    """First the transform and imputation, with the ranges held; then the model and correlation, refitted each round."""

    sample: Ensemble
    settings: Settings
    notes: list[str] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)

    def run(self) -> tuple[Recipe, HeldOut]:
        fidelities = usable_fidelities(self.sample)
        recipe = self.settings.recipe(model="cokriging" if len(fidelities) > 1 else "pp")
        if self.sample.counts[fidelities[-1]] < FEWEST_RUNS_TO_CHOOSE:
            self.notes.append(f"{recipe}: fidelity {fidelities[-1]} has too few runs to choose between recipes")
            return recipe, cross_validate(self.sample, outline(self.sample, recipe))
        recipe = self._choose_scale(recipe)
        return self._race("model", list(self._models(recipe, fidelities)), refit=True)

    def _choose_scale(self, recipe: Recipe) -> Recipe:
        for stage, options in (("transform", get_args(TransformName)), ("imputation", get_args(ImputationName))):
            if getattr(self.settings, stage) == "auto" and (stage == "transform" or self._has_dry_nodes()):
                # SEP and NONSEP take the choice that suits cokriging, which is much the quickest to try.
                quick = recipe.model_copy(update={"model": "pp" if recipe.model == "pp" else "cokriging"})
                best, _ = self._race(
                    stage, [quick.model_copy(update={stage: option}) for option in options], refit=False
                )
                recipe = recipe.model_copy(update={stage: getattr(best, stage)})
        return recipe

    def _has_dry_nodes(self) -> bool:
        return any(not wet_in(run.levels("neighbours"), self.sample.ground_m).all() for run in self.sample.runs)

    def _models(self, plain: Recipe, fidelities: Sequence[int]) -> Iterator[Recipe]:
        yield plain
        if self.settings.model != "auto":
            return
        inputs = len(outline(self.sample, plain).space.varying)
        learnable = (
            inputs <= MOST_LEARNED_INPUTS and self.sample.counts[fidelities[0]] >= RUNS_PER_LEARNED_INPUT * inputs
        )
        if self.settings.correlation == "auto" and learnable:
            yield plain.model_copy(update={"correlation": "learned"})
        for model in MODELS:
            possible = {"cokriging": len(fidelities) > 1, "sep": self.sample.points_km is not None}.get(model, True)
            if model != plain.model and possible:
                yield plain.model_copy(update={"model": model})

    def _race(self, stage: str, recipes: Sequence[Recipe], refit: bool) -> tuple[Recipe, HeldOut]:
        """The best of `recipes`, which come plainest first."""
        finished: list[tuple[Recipe, HeldOut]] = []
        leader, leader_rounds = 0, list[HeldOut]()
        for recipe in recipes:
            parts = self._rounds(recipe, refit, leader_rounds)
            result = HeldOut.joined(parts) if parts else None
            self.candidates.append(
                Candidate(stage=stage, recipe=str(recipe), surge_score_m=result.surge_score_m if result else None)
            )
            if result is None:
                continue
            if not finished or result.surge_score_m < (1 - MARGIN) * finished[leader][1].surge_score_m:
                leader, leader_rounds = len(finished), parts
            finished.append((recipe, result))
        self._explain(
            stage, finished[leader], [entry for entry in finished if entry is not finished[leader]], len(recipes)
        )
        return finished[leader]

    def _rounds(self, recipe: Recipe, refit: bool, leader: Sequence[HeldOut]) -> list[HeldOut]:
        """The recipe's held-out rounds, or none if it falls hopelessly behind the leader."""
        quick = recipe.model_copy(update={"inference": "map", "augmentation": "em"})
        parts: list[HeldOut] = []
        for part in rounds(self.sample, outline(self.sample, quick) if refit else estimate(self.sample, quick), refit):
            parts.append(part)
            if refit and leader and len(parts) < len(leader):
                ours, theirs = (sum(each.surge_score_m for each in side[: len(parts)]) for side in (parts, leader))
                if ours > (1 + HOPELESS / len(parts)) * theirs:
                    return []
        return parts

    def _explain(
        self, stage: str, best: tuple[Recipe, HeldOut], others: Sequence[tuple[Recipe, HeldOut]], tried: int
    ) -> None:
        def name(recipe: Recipe) -> str:
            return (
                f"{recipe.model} with {recipe.correlation} correlation" if stage == "model" else getattr(recipe, stage)
            )

        note = f"{stage} {name(best[0])}: cross-validated surge score {best[1].surge_score_m:.4f} m"
        if others:
            note += ", against " + ", ".join(f"{held.surge_score_m:.4f} for {name(recipe)}" for recipe, held in others)
        if dropped := tried - len(others) - 1:
            note += f"; {dropped} more fell behind early"
        self.notes.append(note)
