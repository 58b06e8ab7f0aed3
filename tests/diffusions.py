"""A noisy stock by routes that share no code with harvestode: no paths, and no time splitting."""

import numpy as np
from scipy import integrate, sparse
from scipy.sparse.linalg import splu


def _backward(change, process, x, end, final, source, steps=1000):
    """u_t = L u + source in x = log N, held at x[0] and reflected at x[-1]. Implicit, by BDF2."""
    dx, stock, diffusion = x[1] - x[0], np.exp(x), process**2 / 2
    # Fluxes are fitted exponentially between the nodes, which keeps a jump in the drift sharp.
    between = np.exp(x[:-1] + dx / 2)
    peclet = (change(between) / between - diffusion) * dx / diffusion + 1e-30
    with np.errstate(over="ignore"):
        up, down = (diffusion / dx**2 * p / np.expm1(p) for p in (-peclet, peclet))
    up[0] = 0
    generator = sparse.diags([down, -np.append(up, 0) - np.append(0, down), up], [-1, 0, 1])
    dt, eye = end / steps, sparse.identity(len(x))
    rate = np.append(0, source(stock[1:] * (1 - 1e-9)) + source(stock[1:] * (1 + 1e-9))) / 2
    earlier = final(stock)
    u = splu((eye - dt * generator).tocsc()).solve(earlier + dt * rate)
    solver = splu((1.5 * eye - dt * generator).tocsc())
    for _ in range(steps - 1):
        earlier, u = u, solver.solve(2 * u - earlier / 2 + dt * rate)
    return u


def first_passage(change, process, initial, level, end, top=60.0, nodes=4000):
    """The chance that dN = change(N) dt + process N dW falls to `level` by `end` (Kolmogorov)."""
    x = np.linspace(np.log(level), np.log(top), nodes)
    u = _backward(change, process, x, end, lambda n: 1.0 * (n == n[0]), np.zeros_like)
    return np.interp(np.log(initial), x, u)


def stationary(growth, catch, process, level):
    """Stocks, and the stationary share of the time spent at each. The grid is fine at `level`."""
    side = np.geomspace(1e-9, 1, 100_000)
    x = np.log(level) + np.concatenate([-15 * side[::-1], 5 * side])
    stock = np.exp(x)
    drift = (growth(stock) - catch(stock)) / stock - process**2 / 2
    potential = integrate.cumulative_trapezoid(2 * drift / process**2, x, initial=0)
    weight = np.exp(potential - potential.max()) * np.gradient(x)
    return stock, weight / weight.sum()
