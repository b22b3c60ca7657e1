"""Scoring the methods on simulations of known dimension, by bias, RMSE and the coverage of their intervals."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from geofractal import simulate
from geofractal.base.types import Array, Progress
from geofractal.errors import InputError, OptionError, one_of, whole
from geofractal.estimators.registry import choose_methods, method_names, methods_of
from geofractal.scaling.estimate import Estimate
from geofractal.simulate.effects import USUAL_EFFECTS
from geofractal.simulate.generate import PROFILES, SURFACES
from geofractal.simulate.lines import LINES, Truth
from geofractal.workflows.lines.geometry import curve_dimension
from geofractal.workflows.profile.array import profile_dimension
from geofractal.workflows.surface.array import surface_dimension

MASKS = ("none", "irregular")
_DIFFERENT_MASKS = 8
"""The number of different irregular masks. The runs share them, since each mask needs a calibration of its own."""


def _truth_of(generate: Callable[..., Array], simulator: str, roughest: int, usual_size: int) -> Truth:
    """Return the ``Truth`` of a simulator of surfaces or profiles. ``roughest`` is their D at H = 0."""
    return Truth(
        lambda size, hurst, random: generate(size, hurst, method=simulator, seed=random),
        lambda hurst: roughest - hurst,
        usual_size,
    )


_TRUTHS: dict[str, dict[str, Truth]] = {
    "surface": {name: _truth_of(simulate.surface, name, 3, 128) for name in SURFACES},
    "profile": {name: _truth_of(simulate.profile, name, 2, 4096) for name in PROFILES},
    "line": LINES,
}
_ESTIMATORS: dict[str, Callable[..., Estimate]] = {
    "surface": surface_dimension,
    "profile": profile_dimension,
    "line": curve_dimension,
}


def validate(
    kind: str,
    *,
    methods: Sequence[str] | None = None,
    simulators: Sequence[str] | None = None,
    hursts: Sequence[float] = (0.2, 0.5, 0.8),
    sizes: Sequence[int] | None = None,
    masks: Sequence[str] = ("none",),
    effects: Sequence[str] = ("none",),
    runs: int = 50,
    detrend: bool = False,
    calibrate: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    **options: object,
) -> pd.DataFrame:
    """Run the methods on ``runs`` simulations of each case, and return a table of their scores.

    The table has a row for each method, simulator, H, size, mask and effect. ``_score`` describes the scores. An
    irregular mask removes half of the cells.
    """
    one_of("kind", kind, _TRUTHS)
    runs = whole("runs", runs, 2, 100_000)
    seed = whole("seed", seed, 0)
    names = method_names(kind, methods or list(methods_of(kind)))
    options_by_method = {
        name: getattr(bound, "keywords", {}) for name, bound in choose_methods(kind, names, options).items()
    }
    truths = _TRUTHS[kind]
    simulators = simulators or list(truths)[:1]
    for simulator, mask in product(simulators, masks):
        one_of(f"The {kind} simulator", simulator, truths)
        one_of("mask", mask, MASKS)
    for name in effects:
        one_of("effects", name, USUAL_EFFECTS)
    if kind == "line" and (calibrate or detrend or "irregular" in masks or set(effects) != {"none"}):
        raise OptionError(
            "`calibrate`, `detrend`, `masks` and `effects` apply only to surfaces and profiles."
        )
    switches = {} if kind == "line" else {"calibrate": calibrate, "detrend": detrend}
    cases = [
        (simulator, size, mask, hurst)
        for simulator in simulators
        for size, mask, hurst in product(sizes or [truths[simulator].usual_size], masks, hursts)
    ]
    rows = []
    for number, (simulator, size, mask, hurst) in enumerate(cases):
        estimates = {key: np.full((runs, 3), np.nan) for key in product(effects, names)}
        for run in range(runs):
            random = np.random.default_rng([seed, run, round(hurst * 1000)])
            for effect, data in _with_effects(truths[simulator], size, hurst, effects, random).items():
                if mask != "none":
                    mask_random = np.random.default_rng([seed, run % _DIFFERENT_MASKS])
                    relief = truths["exact"].make(size, 0.8, mask_random)
                    data[relief < np.median(relief)] = np.nan
                for name, method_options in options_by_method.items():
                    with suppress(InputError):
                        result = _ESTIMATORS[kind](data, method=name, **switches, **method_options)
                        estimates[effect, name][run] = result.dimension, *result.ci
            if progress:
                progress(number * runs + run + 1, len(cases) * runs)
        case = {"simulator": simulator, "size": size, "mask": mask, "hurst": hurst, "calibrated": calibrate}
        for (effect, name), outcomes in estimates.items():
            scores = _score(outcomes, truths[simulator], hurst)
            rows.append({"kind": kind, "method": name, **case, "effect": effect, **scores})
    table = pd.DataFrame(rows)
    return table.sort_values(
        "method", key=lambda column: column.map(names.index), kind="stable", ignore_index=True
    )


def _with_effects(
    truth: Truth, size: int, hurst: float, names: Sequence[str], random: np.random.Generator
) -> dict[str, Array]:
    """Simulate the ground once, and return it as it looks under each of the named effects."""
    if set(names) == {"none"}:
        return {"none": truth.make(size, hurst, random)}
    effects = {name: USUAL_EFFECTS[name] for name in names}
    refinement, margin = np.max(
        [(effect.refinement, effect.margin) for effect in effects.values()], axis=0
    ).tolist()
    ground = truth.make((size + 2 * margin) * refinement, hurst, random) * refinement**-hurst
    return {name: effect.apply(ground, refinement, margin, random) for name, effect in effects.items()}


def _score(estimates: Array, truth: Truth, hurst: float) -> dict[str, float]:
    """Score one method on one case. ``estimates`` has a row (D, low, high) for each run, with NaN if the run gave no D.

    ``detected`` is the H that the mean estimate implies. ``spread``, ``bias`` and ``rmse`` describe the errors in D.
    ``coverage`` is the share of the intervals that hold the true D.
    """
    dimension, low, high = pd.DataFrame(estimates).dropna(subset=0).T.to_numpy()
    true = truth.dimension(hurst)
    errors = pd.Series(dimension - true)
    per_unit_of_hurst = (truth.dimension(hurst + 1e-6) - true) / 1e-6
    return {
        "runs": len(errors),
        "detected": hurst + errors.mean() / per_unit_of_hurst if per_unit_of_hurst else np.nan,
        "spread": errors.std(),
        "bias": errors.mean(),
        "rmse": np.sqrt((errors**2).mean()),
        "coverage": pd.Series((low <= true) & (true <= high), dtype=float).mean(),
    }
