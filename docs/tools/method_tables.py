"""The manual's tables of methods.

The names and the words come from the registry. The formulas and the default ranges come from the methods themselves,
which are planned or run on data that are large enough for their whole default range.
"""

import numpy as np

from geofractal.base.types import Array
from geofractal.estimators.pattern import radial
from geofractal.estimators.registry import METHODS, Method, methods_of
from geofractal.estimators.support.profile.samples import Profile
from geofractal.estimators.support.surface.plans import Domain
from geofractal.scaling.curve import Law

_GRID = Domain(shape=(4096, 4096), spacing=(1.0, 1.0))
_PROFILE = Profile(np.random.default_rng(0).standard_normal(4097).cumsum(), spacing=1.0)

_FIRST_HEADERS = ["Method", "Statistic", "D"]
_FURTHER_HEADERS = {
    "surface": ["Default range (cells)", "Biased"],
    "profile": ["Default range (samples)", "Biased"],
    "line": [],
    "pattern": ["Default range (cells)"],
}
"""The further columns of each kind. A line's range follows from the line, and only heights can be calibrated."""


def method_tables() -> dict[str, list[list[str]]]:
    """Return the rows of each table by its name. The first row is the header."""
    tables = {f"{kind} methods": _table_of(kind) for kind in _FURTHER_HEADERS}
    return tables | {"method purposes": _table_of_purposes()}


def _table_of_purposes() -> list[list[str]]:
    """Return the advice on each method. A method that has one purpose for several kinds of object gets one row."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for method in METHODS:
        kinds.setdefault((method.name, method.purpose), []).append(f"{method.kind}s")
    rows = [[f"`{name}`", " and ".join(of), f"Choose it {purpose}."] for (name, purpose), of in kinds.items()]
    return [["Method", "It measures", "Advice"], *rows]


def _table_of(kind: str) -> list[list[str]]:
    """Return the table of all the methods of one kind."""
    header = _FIRST_HEADERS + _FURTHER_HEADERS[kind]
    return [header, *(_row(method)[: len(header)] for method in methods_of(kind).values())]


def _row(method: Method) -> list[str]:
    """Return a method's name, statistic, formula and default range, and whether it has a known bias."""
    law, scales = _law_and_scales(method)
    default_range = "varies" if scales is None else f"{scales.min():.0f} to {scales.max():.0f}"
    biased = "yes" if law.biased else "no"
    formula = _formula(method, law).replace(" ", "\N{NO-BREAK SPACE}")
    return [f"`{method.name}`", method.summary, formula, default_range, biased]


def _law_and_scales(method: Method) -> tuple[Law, Array | None]:
    """Return a method's law, and the scales that it fits by default, or None if they follow from the input."""
    if method.kind == "line":
        return method.module.LAW, None
    if method.module is radial:
        return _radial_law(), None
    if method.kind == "profile":
        curves = method.function(_PROFILE)
        return curves.law, curves.scales[curves.default]
    plan = method.function(_GRID)
    return plan.law, plan.lag_cells[plan.default]


def _radial_law() -> Law:
    """Return the law of the radial method, which only its curves carry, from the curve of an even pattern."""
    rings = radial.plan(radial.Radii(low=8, high=64, usual_high=64), cell=1)
    sums = np.ones((1, 16, len(rings.radii)))
    curves, _ = rings.curves("mass", areas=sums.sum(axis=1)[0], valid=sums, masses=sums, present=sums)
    return curves.law


def _formula(method: Method, law: Law) -> str:
    """Write D in terms of the slope, as in "3 − slope/2", or in terms of H if the method fits no straight line."""
    if method.fit != Method.fit:
        return f"{law.hurst(0):g} − H"
    divisor = "q" if "q" in method.options else f"{1 / abs(law.factor):g}"
    term = "slope" if divisor == "1" else f"slope/{divisor}"
    if law.offset:
        return f"{law.offset:g} {'−' if law.factor < 0 else '+'} {term}"
    return f"−{term}" if law.factor < 0 else term
