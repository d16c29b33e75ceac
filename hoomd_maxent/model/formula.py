"""Formulas for a pair potential, as users state them."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_choice, require_finite


@dataclass(frozen=True, eq=False)
class Formula:
    """``function(r, **parameters)`` is u(r) in the unit of kT's value. It is shifted to zero at the cutoff.

    Attributes:
        start: Each fitted parameter's starting value. None takes the function's own defaults.
        bounds: The lowest and highest value of any of them.
        name: What the output calls it.

    Example:
        >>> Formula(lambda r, height=2.0, width=1.0: height * np.exp(-((r / width) ** 2))).start
        {'height': 2.0, 'width': 1.0}
    """

    function: Callable[..., Any]
    start: Any = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    name: str = "formula"

    def __post_init__(self) -> None:
        start = self.start
        if start is None:
            named = list(inspect.signature(self.function).parameters.values())[1:]
            start = {each.name: each.default for each in named if each.default is not each.empty}
            if not start or len(start) < len(named):
                raise InputError("A formula needs starting values. Give its parameters defaults, or give `start`.")
        start = {name: require_finite(f"The start of {name}", value) for name, value in start.items()}
        for name, (low, high) in self.bounds.items():
            if name not in start or not low <= start[name] <= high or low == high:
                raise InputError(f"The bounds of {name} must be those of a parameter, and lie around its start.")
        vars(self)["start"] = start


def lennard_jones(r: Array, epsilon: float, sigma: float) -> Array:
    """Return ``4ε ((σ/r)¹² − (σ/r)⁶)``."""
    return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


def mie(r: Array, epsilon: float, sigma: float, n: float, m: float) -> Array:
    """Return ``n/(n−m) (n/m)^(m/(n−m)) ε ((σ/r)ⁿ − (σ/r)ᵐ)``, whose depth is ε."""
    gap = n - m or 1e-9
    return n / gap * (1 + gap / m) ** (m / gap) * epsilon * (sigma / r) ** m * ((sigma / r) ** gap - 1)


def morse(r: Array, D0: float, alpha: float, r0: float) -> Array:
    """Return ``D₀ (exp(−2α(r − r₀)) − 2 exp(−α(r − r₀)))``."""
    return D0 * (np.exp(-2 * alpha * (r - r0)) - 2 * np.exp(-alpha * (r - r0)))


def yukawa(r: Array, epsilon: float, kappa: float) -> Array:
    """Return ``ε exp(−κr) / r``."""
    return epsilon * np.exp(-kappa * r) / r


# Each parameter's powers of length and energy, and a typical value and its bounds in sizes and kT.
STANDARD: dict[str, tuple[Callable[..., Array], dict[str, tuple[int, int, float, float, float]]]] = {
    "lj": (lennard_jones, {"epsilon": (0, 1, 1.0, 1e-4, 1e3), "sigma": (1, 0, 1.0, 0.1, 10)}),
    "mie": (
        mie,
        {
            "epsilon": (0, 1, 1.0, 1e-4, 1e3),
            "sigma": (1, 0, 1.0, 0.1, 10),
            "n": (0, 0, 12, 2, 100),
            "m": (0, 0, 6, 1, 50),
        },
    ),
    "morse": (morse, {"D0": (0, 1, 1.0, 1e-5, 1e3), "alpha": (-1, 0, 5.0, 0.1, 100), "r0": (1, 0, 1.1, 0.1, 10)}),
    "yukawa": (yukawa, {"epsilon": (1, 1, 30.0, -1e12, 1e12), "kappa": (-1, 0, 3.0, 1e-3, 100)}),
}
NAMES = ("spline", *STANDARD)


def formula_of(form: Any, size: float, kT: float) -> Formula | None:
    """Return the formula that a name or a function stands for, or None for splines."""
    if isinstance(form, Formula):
        if form.name in NAMES:
            raise InputError(f"A formula of your own cannot be called {form.name}. Give it another name.")
        return form
    if callable(form):
        return Formula(form)
    require_choice("The form", form, NAMES)
    if form == "spline":
        return None
    function, parameters = STANDARD[form]
    scaled = {name: np.array(rest) * size**length * kT**energy for name, (length, energy, *rest) in parameters.items()}
    start = {name: values[0] for name, values in scaled.items()}
    return Formula(function, start, {name: tuple(values[1:]) for name, values in scaled.items()}, form)
