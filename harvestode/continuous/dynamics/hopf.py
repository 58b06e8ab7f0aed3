"""What happens at a Hopf point, as in Kuznetsov's Elements of Applied Bifurcation Theory."""

from typing import NamedTuple

import numpy as np

from harvestode.continuous.dynamics.rests import Rest
from harvestode.formulas.numeric import Array

_NUDGE = 2e-3
"""In coordinates. Differences of the exact Jacobian, once extrapolated, then have nine digits."""
_NOISE = 1e-7
"""Of the terms of the coefficient."""


class Oscillation(NamedTuple):
    frequency: float
    shape: Array
    """The complex eigenvector."""


def oscillation(matrix: Array) -> Oscillation:
    """That of the complex pair that is nearest to the imaginary axis. It is 0 if there is none."""
    values, vectors = np.linalg.eig(matrix)
    best = np.where(values.imag > 0, abs(values.real), np.inf).argmin()
    return Oscillation(float(values[best].imag), vectors[:, best])


def lyapunov_coefficient(rest: Rest) -> tuple[float, float]:
    """The first one, and its noise. Only its sign is free of units. It is NaN while sliding."""

    def jacobian(move: Array) -> Array:
        return rest.face.linearised(rest.place + move, rest.parameters)[1]

    linear = jacobian(0 * rest.place)
    frequency, right = oscillation(linear)
    if rest.face.part.shares or not frequency:
        return np.nan, 0.0

    def derivative(order: int, along: Array) -> Array:
        if not (length := np.linalg.norm(along)):
            return 0 * linear
        found = []
        for step in (_NUDGE / length, _NUDGE / length / 2):
            up, down = jacobian(step * along), jacobian(-step * along)
            found.append(
                (up - down) / (2 * step) if order == 1 else (up + down - 2 * linear) / step**2
            )
        return np.asarray((4 * found[1] - found[0]) / 3)

    a, b, identity = right.real, right.imag, np.eye(len(right))
    quadratic = derivative(1, a) + 1j * derivative(1, b)
    mixed = (derivative(2, a + b) - derivative(2, a - b)) / 4
    cubic = derivative(2, a) - derivative(2, b) + 2j * mixed
    left = np.linalg.svd(linear - 1j * frequency * identity)[0][:, -1].conj()
    try:
        shift = np.linalg.solve(linear, quadratic @ right.conj())
        harmonic = np.linalg.solve(2j * frequency * identity - linear, quadratic @ right)
    except np.linalg.LinAlgError:
        return np.nan, 0.0
    parts = [cubic @ right.conj(), -2 * quadratic @ shift, quadratic.conj() @ harmonic]
    terms = np.array(parts) @ left / (left @ right) / (2 * frequency)
    return float(terms.sum().real), _NOISE * float(abs(terms).sum() + _NUDGE)


def criticality(rest: Rest) -> str | None:
    coefficient, noise = lyapunov_coefficient(rest)
    if np.isnan(coefficient):
        return None
    if abs(coefficient) <= noise:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
