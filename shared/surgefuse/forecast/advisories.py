"""From a forecast track to draws in a study's own inputs, with every assumption stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.emulation import FORECAST_TIME
from surgefuse.errors import InputError
from surgefuse.forecast.draws import CALENDAR_HOURS, Draws
from surgefuse.forecast.gate import Gate, nearest_turn
from surgefuse.forecast.landfall import Landfalls, draw_landfalls, epoch_hours
from surgefuse.forecast.mapping import QUANTITIES, apply_rule, default_rules, describe_rule
from surgefuse.forecast.settings import ForecastSettings, Rule
from surgefuse.formats.tracks import Track
from surgefuse.mesh import Mesh

GATE_MARGIN_DEGREES = 1.0
"""How far a default gate runs past the runs' landfalls. A storm that passes farther off is a miss."""
SHORE_BANDS = 20
STRAIGHT_ENOUGH = 0.2
GIVE_A_GATE = "give --gate FILE (lon, lat along the coast) or --gate-lat"


@dataclass(frozen=True, eq=False)
class Outlook:
    """What one track means for one study.

    Attributes:
        now: The time of issue on the clock of the study's forecast time; None if it has none.
        statement: The track, gate, mapping and landfall distribution, as plain data.
    """

    draws: Draws
    now: float | None
    statement: dict[str, Any]


def outlook(
    track: Track, names: Sequence[str], runs: Floats, mesh: Mesh, settings: ForecastSettings | None = None
) -> Outlook:
    """Draw storms from `track` for a study whose `runs` are (runs, inputs) in the order of `names`."""
    settings = settings or ForecastSettings()
    low, high = runs.min(axis=0), runs.max(axis=0)
    rules, notes = _rules(names, low, high, settings)
    gate = _gate(settings, rules, dict(zip(names, runs.T, strict=True)), mesh)
    if not settings.gate and settings.gate_lat is None:
        notes.append(f"The gate is assumed to be {gate.description}; if the runs used another, {GIVE_A_GATE}.")
    storms = draw_landfalls(track, gate, settings.errors, settings.draws, settings.seed)
    notes += _landfall_notes(track, storms)

    now, columns, random = None, [], np.random.default_rng([settings.seed, 1])
    for name, least, most in zip(names, low, high, strict=True):
        if name == FORECAST_TIME:
            origin = _time_origin(track, settings, float(most), notes)
            now = epoch_hours(track.issued) - origin
            columns.append(storms.hours - origin)
        else:
            columns.append(apply_rule(name, rules[name], storms, (least + most) / 2, random))
    statement = {
        "track": track.label,
        "issued": f"{track.issued:%Y-%m-%dT%H:%M:%SZ}",
        "gate": gate.description,
        "mapping": {name: describe_rule(rule) for name, rule in rules.items()},
        "landfall": _landfall_summary(track, storms),
    }
    return Outlook(Draws.of(np.column_stack(columns), None, storms.probability, notes), now, statement)


def _rules(
    names: Sequence[str], low: Floats, high: Floats, settings: ForecastSettings
) -> tuple[dict[str, Rule], list[str]]:
    wanted = [name for name in names if name != FORECAST_TIME]
    if unknown := sorted(settings.inputs.keys() - set(wanted)):
        raise InputError(
            f"the mapping names {unknown[0]!r}, which is no storm input; the study has {', '.join(wanted)}"
        )
    defaults, assumed = default_rules(names, low, high)
    rules = defaults | settings.inputs
    if missing := [name for name in wanted if name not in rules]:
        raise InputError(
            f"an advisory does not say what {', '.join(missing)} should be; give --map {missing[0]}=RULE, where RULE "
            f"is a number, LOW:HIGH or one of {', '.join(QUANTITIES)}; or give --draws"
        )
    notes = []
    if guessed := [f"{name} = {rules[name]}" for name in assumed if name not in settings.inputs]:
        notes.append(f"Units are assumed where a name gives none: {', '.join(guessed)}. Change them with --map.")
    if ranged := [name for name in wanted if name not in settings.inputs and isinstance(rules[name], tuple)]:
        notes.append(f"An advisory does not forecast {' or '.join(ranged)}: drawn evenly over the runs' range.")
    return {name: rules[name] for name in wanted}, notes


def _gate(settings: ForecastSettings, rules: dict[str, Rule], runs: dict[str, Floats], mesh: Mesh) -> Gate:
    """The user's gate, or else the line along which the study's runs are placed."""
    if settings.gate:
        return Gate.of(settings.gate)
    placed = {rule: runs[name] for name, rule in rules.items() if rule in ("lon", "lat")}
    if settings.gate_lat is None and len(placed) == 2:
        return _line_through(np.column_stack([placed["lon"], placed["lat"]]))
    if "along_gate_km" in rules.values() or (settings.gate_lat is None and "lat" in placed):
        raise InputError("the study's inputs do not show where landfall is measured; give --gate FILE (lon, lat)")
    if not mesh.geographic and (settings.gate_lat is None or "lon" not in placed):
        raise InputError("the mesh is not in degrees, so it cannot place a gate; give --gate FILE (lon, lat)")
    lat = _shore_parallel(mesh) if settings.gate_lat is None else settings.gate_lat
    lon = placed.get("lon", mesh.lon)
    west, east = float(lon.min()) - GATE_MARGIN_DEGREES, float(lon.max()) + GATE_MARGIN_DEGREES
    ends = nearest_turn(np.array([west, east]), 0)
    line = np.column_stack([np.linspace(west, east, 4), np.full(4, lat)])
    return Gate.of([line], f"latitude {lat:g} from longitude {ends[0]:.1f} to {ends[1]:.1f}")


def _shore_parallel(mesh: Mesh) -> float:
    """The whole degree nearest the first land that a storm from the tropics meets."""
    land = mesh.ground_m > 0 if (mesh.ground_m > 0).any() else np.ones(len(mesh), bool)
    lon, lat = mesh.lon[land], mesh.lat[land]
    band = np.digitize(lon, np.linspace(lon.min(), lon.max(), SHORE_BANDS + 1)[1:-1])
    shore = np.array([lat[band == each][np.argmin(np.abs(lat[band == each]))] for each in np.unique(band)])
    parallel = float(np.round(np.median(shore)))
    if np.mean(np.abs(shore - parallel) < 1) < 0.75:
        raise InputError(f"the mesh's shore does not follow one parallel, so no gate is assumed; {GIVE_A_GATE}")
    return parallel


def _line_through(landfalls: Floats) -> Gate:
    centre = landfalls.mean(axis=0)
    _, spread, axes = np.linalg.svd(landfalls - centre, full_matrices=False)
    if not spread[1] < STRAIGHT_ENOUGH * spread[0]:
        raise InputError(f"the runs' landfalls do not lie along one line, so no gate is assumed; {GIVE_A_GATE}")
    along = (landfalls - centre) @ axes[0]
    ends = centre + np.outer([along.min() - GATE_MARGIN_DEGREES, along.max() + GATE_MARGIN_DEGREES], axes[0])
    return Gate.of([sorted(ends.tolist())])


def _time_origin(track: Track, settings: ForecastSettings, latest_run: float, notes: list[str]) -> float:
    if origin := settings.time_origin:
        return epoch_hours(origin if origin.tzinfo else origin.replace(tzinfo=UTC))
    if abs(latest_run) > CALENDAR_HOURS:
        return 0.0
    notes.append("The runs' forecast times are not dates, so the advisory is taken to be as new as the latest run.")
    return epoch_hours(track.issued) - latest_run


def _landfall_notes(track: Track, storms: Landfalls) -> list[str]:
    notes = []
    if storms.probability < 1:
        notes.append(
            f"Tracks that miss the gate count as still water: {storms.drawn - len(storms.hours):,} of "
            f"{storms.drawn:,}. One that passes nearby, or arrives after {track.fixes[-1].time:%Y-%m-%d %H:%M} UTC, "
            "could raise a surge that this leaves out."
        )
    if track.base_time is None:
        notes.append("A best track is a hindcast: its errors are those of lead time 0.")
    elif len(storms.hours) and np.median(storms.hours) < epoch_hours(track.issued):
        notes.append("Landfall was before this advisory, whose wind may be lower than it was then.")
    return notes


def _landfall_summary(track: Track, storms: Landfalls) -> dict[str, list[float]]:
    """The 5th, 50th and 95th percentiles of each quantity that the track gives."""
    quantities = {"hours_after_issue": storms.hours - epoch_hours(track.issued)} | {
        name: QUANTITIES[name](storms)
        for name in ("lon", "lat", "heading_deg", "speed_kt", "wind_kt", "radius_34kt_nmi")
    }
    return {
        name: np.percentile(values, [5, 50, 95]).round(2).tolist()
        for name, values in quantities.items()
        if len(values) and np.isfinite(values).all()
    }
