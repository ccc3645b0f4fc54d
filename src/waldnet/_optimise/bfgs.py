"""BFGS, wholly in compiled code."""

import numpy as np

from waldnet._base.arrays import Array
from waldnet._optimise.compilation import compiled, inlined
from waldnet._optimise.kernel import Problem, evaluate
from waldnet._optimise.lanes import LANES, fill, load, store, total


@inlined
def _dot(a: Array, b: Array) -> float:
    sums = fill(a, 0.0)
    for i in range(0, len(a), LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inlined
def _length(vector: Array) -> float:
    return np.sqrt(_dot(vector, vector))


@inlined
def _multiply(matrix: Array, vector: Array, out: Array) -> None:
    """out = vector @ matrix, where the rows are padded to whole vectors."""
    rows, width = matrix.shape
    for i in range(0, width, LANES):
        sums = fill(out, 0.0)
        for j in range(rows):
            sums += vector[j] * load(matrix, j * width + i)
        store(out, i, sums)


@inlined
def update(
    inverse: Array, step: Array, change: Array, gradient: Array, newton: Array, u: Array
) -> bool:
    """After a step and its change of gradient, bring ``inverse`` and ``newton`` up to date.

    ``newton`` is inverse @ gradient. The BFGS update is step u' + u step', and ``u`` is room for
    it. It is skipped, and the answer is False, unless the step met positive curvature.
    """
    r, width = inverse.shape
    for i in range(width):
        u[i] = newton[i]
    _multiply(inverse, gradient, newton)
    curvature = _dot(step, change)
    if not curvature > 0:
        return False
    for i in range(width):
        u[i] = newton[i] - u[i]  # inverse @ change
    along = (1 + _dot(change, u) / curvature) / 2
    for i in range(width):
        u[i] = (along * step[i] - u[i]) / curvature
    for i in range(0, width, LANES):
        steps, us = load(step, i), load(u, i)
        for j in range(r):
            at = j * width + i
            store(inverse, at, load(inverse, at) + step[j] * us + u[j] * steps)
    on_u, on_step = _dot(u, gradient), _dot(step, gradient)
    for i in range(width):
        newton[i] += step[i] * on_u + u[i] * on_step
    return True


@compiled
def descend(
    problem: Problem, theta: Array, inverse: Array, max_iter: int, tolerance: float
) -> tuple[float, int, bool, float]:
    """Move theta downhill in place, updating the estimate of the inverse Hessian.

    theta and the rows of ``inverse`` are padded with zeros to whole vectors. Returns the
    criterion, the steps taken, whether the predicted relative gain fell below ``tolerance``, and
    the length of the gradient.
    """
    width = inverse.shape[1]
    vectors = np.zeros((7, width))
    gradient, newton = vectors[0], vectors[1]
    trial, new = vectors[2], vectors[3]  # a point along the line, and its gradient
    step, change, room = vectors[4], vectors[5], vectors[6]
    rounding = 4 * np.finfo(problem.y.dtype).eps
    noise = rounding * problem.cancelled  # it matters for large counts
    value = evaluate(problem, theta, gradient)
    _multiply(inverse, gradient, newton)
    reach = 1.0
    for iteration in range(max_iter):
        slope = -_dot(gradient, newton)
        scale = problem.n / 2 if problem.profiled else value + 1e-12
        negligible = tolerance * scale + noise
        if not -slope > negligible:
            return value, iteration, abs(slope) <= negligible, _length(gradient)

        # Look for a step that meets the weak Wolfe conditions, allowing for rounding error.
        low, high = 0.0, np.inf
        length = min(1.0, reach / _length(newton))
        for attempt in range(30):
            for i in range(width):
                step[i] = -length * newton[i]
                trial[i] = theta[i] + step[i]
            found = evaluate(problem, trial, new)
            if not found <= value + 1e-4 * length * slope + rounding * scale + noise:
                high = length
                vertex = -slope * length**2 / (2 * (found - value - slope * length))
                shorter = max(0.1 * length, min(vertex, 0.5 * length))
                length = (low + high) / 2 if low else shorter
            elif -_dot(new, newton) < 0.9 * slope and attempt < 8:
                low = length
                length = min(4 * low, (low + high) / 2)
            else:
                break
        else:
            return value, iteration, False, _length(gradient)
        reach = max(1.0, 3 * _length(step))

        value = found
        for i in range(width):
            change[i] = new[i] - gradient[i]
            theta[i], gradient[i] = trial[i], new[i]
        update(inverse, step, change, gradient, newton, room)
    return value, max_iter, False, _length(gradient)
