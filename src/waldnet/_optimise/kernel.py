"""The criterion and its gradient, compiled, in single or double precision."""

import math
from typing import Any

import numpy as np

from waldnet._base.arrays import Array
from waldnet._optimise.compilation import compiled, inlined
from waldnet._optimise.lanes import (
    LANES,
    fill,
    is_single,
    larger,
    load,
    smaller,
    store,
    times_power_of_two,
    total,
)
from waldnet._optimise.problem import _BINOMIAL, _GAUSSIAN, CHUNK, STRIDE, Problem


@inlined
def _exponential(x: Any) -> Any:
    """exp(x) as a numerator and a denominator, without branches.

    Write x = k log 2 + t with k whole and |t| < 0.35, and take a Pade approximant of exp(t). The
    short one for single precision is adjusted to be exact at both ends and within 6e-7 between.
    Adding 1.5 * 2^(mantissa bits) rounds to k and leaves it in the lowest bits. The clamp keeps
    products of two results clear of subnormal numbers, which are slow.
    """
    single = is_single(x)
    limit, magic = (30.0, 1.5 * 2.0**23) if single else (200.0, 1.5 * 2.0**52)
    x = smaller(larger(x, -limit), limit)
    k = x * (1 / math.log(2)) + magic
    t = x - (k - magic) * math.log(2)
    if single:
        even = t * t + 12.033293
        return times_power_of_two(even + t * 6.0166006, k), even + t * -6.0166006
    t2 = t * t
    even = 1 + t2 * (5 / 44 + t2 * (1 / 792 + t2 * (1 / 665280)))
    odd = t * (1 / 2 + t2 * (1 / 66 + t2 * (1 / 15840)))
    return times_power_of_two(even + odd, k), even - odd


@inlined
def _logistic(x: Any) -> Any:
    top, bottom = _exponential(x)
    return top / (top + bottom)


@inlined
def _softplus_of_negative(x: Any) -> Any:
    """log(1 + exp(-|x|)), from the series log(1 + e) = 2 artanh(e / (2 + e))."""
    top, bottom = _exponential(smaller(x, 0 - x))
    z = top / (top + 2 * bottom)
    series = z * 0
    for odd in range(15 if is_single(x) else 33, 0, -2):
        series = series * (z * z) + 2 / odd
    return z * series


@inlined
def _row_loss(family: int, y: Any, eta: Any, floor: Any) -> Any:
    """The mean less the response, and the loss."""
    if family == _GAUSSIAN:
        return eta - y, (eta - y) * (eta - y)
    if family == _BINOMIAL:
        loss = larger(eta, 0) - y * eta + _softplus_of_negative(eta)
        return _logistic(eta) - y, loss - floor
    top, bottom = _exponential(eta)
    mean = top / bottom
    return mean - y, mean - y * eta - floor


@inlined
def _forward(inputs: Any, weights: Any, work: Any, first: int, rows: int) -> None:
    """Put each node's values in ``work``, for ``rows`` observations from number ``first``."""
    width = inputs.shape[1]
    for k in range(len(work) - 1):
        for i in range(0, rows, STRIDE):
            a = b = c = d = fill(inputs, weights[k * width])
            for j in range(1, width):
                w = weights[np.uintp(k * width + j)]  # spares a check for a negative index
                at = (first + i) * width + j * STRIDE
                a += w * load(inputs, at)
                b += w * load(inputs, at + LANES)
                c += w * load(inputs, at + 2 * LANES)
                d += w * load(inputs, at + 3 * LANES)
            at = k * CHUNK + i
            store(work, at, _logistic(a))
            store(work, at + LANES, _logistic(b))
            store(work, at + 2 * LANES, _logistic(c))
            store(work, at + 3 * LANES, _logistic(d))


@inlined
def _errors(problem: Problem, first: int, rows: int) -> Any:
    """Put weighted fitted minus observed in the last row of ``work``. Return loss and their sum."""
    extended = len(problem.offset) > 0 or len(problem.weights) > problem.beta
    if problem.family == _GAUSSIAN and not extended:  # the paper's model gets a loop of its own
        return _residuals(problem, first, rows)
    return _error_loop(problem, first, rows)


@inlined
def _residuals(problem: Problem, first: int, rows: int) -> Any:
    inputs, weights, work = problem.inputs, problem.weights, problem.work
    q, gamma = len(work) - 1, max(problem.gamma, 0)  # spares checks for a negative index
    losses = errors = fill(inputs, 0.0)
    for i in range(0, rows, STRIDE):
        a = b = c = d = fill(inputs, weights[gamma])
        for k in range(q):
            w, at = weights[gamma + 1 + k], k * CHUNK + i
            a += w * load(work, at)
            b += w * load(work, at + LANES)
            c += w * load(work, at + 2 * LANES)
            d += w * load(work, at + 3 * LANES)
        for shift, eta in ((0, a), (LANES, b), (2 * LANES, c), (3 * LANES, d)):
            residual = eta - load(problem.y, first + i + shift)
            error = residual * load(inputs, (first + i) * inputs.shape[1] + shift)
            losses += error * residual
            errors += error
            store(work, q * CHUNK + i + shift, error)
    return total(losses), total(errors)


@inlined
def _error_loop(problem: Problem, first: int, rows: int) -> Any:
    inputs, weights, work = problem.inputs, problem.weights, problem.work
    width = inputs.shape[1]
    q = len(work) - 1
    gamma, beta = max(problem.gamma, 0), max(problem.beta, 0)  # spares checks for negative indices
    losses = errors = fill(inputs, 0.0)
    for i in range(0, rows, LANES):
        row = first + i
        at = (row - i % STRIDE) * width + i % STRIDE
        eta = fill(inputs, weights[gamma])
        if len(problem.offset):
            eta += load(problem.offset, row)
        for k in range(q):
            eta += weights[gamma + 1 + k] * load(work, k * CHUNK + i)
        for j in range(len(weights) - beta):
            eta += weights[beta + j] * load(inputs, at + (j + 1) * STRIDE)
        y, floor = load(problem.y, row), load(problem.floor, row)
        error, loss = _row_loss(problem.family, y, eta, floor)
        row_weight = load(inputs, at)
        error = row_weight * error
        losses += row_weight * loss
        errors += error
        store(work, q * CHUNK + i, error)
    return total(losses), total(errors)


@inlined
def _product(work: Any, k: int, inputs: Any, j: int, first: int, rows: int) -> Any:
    """The inner product of row k of ``work`` with column j of the inputs."""
    a = b = c = d = fill(inputs, 0.0)
    for i in range(0, rows, STRIDE):
        own = k * CHUNK + i
        at = (first + i) * inputs.shape[1] + j * STRIDE
        a += load(work, own) * load(inputs, at)
        b += load(work, own + LANES) * load(inputs, at + LANES)
        c += load(work, own + 2 * LANES) * load(inputs, at + 2 * LANES)
        d += load(work, own + 3 * LANES) * load(inputs, at + 3 * LANES)
    return total((a + b) + (c + d))


@inlined
def _three_products(work: Any, k: int, inputs: Any, j: int, first: int, rows: int) -> Any:
    """The same with columns j, j + 1 and j + 2, which share their loads of the row."""
    a = b = c = fill(inputs, 0.0)
    for group in range(0, rows, STRIDE):
        for i in range(0, STRIDE, LANES):
            own = load(work, k * CHUNK + group + i)
            at = (first + group) * inputs.shape[1] + j * STRIDE + i
            a += own * load(inputs, at)
            b += own * load(inputs, at + STRIDE)
            c += own * load(inputs, at + 2 * STRIDE)
    return total(a), total(b), total(c)


@inlined
def _six_products(work: Any, k: int, inputs: Any, j: int, first: int, rows: int) -> Any:
    """The same with six columns, which is as many sums as a processor's registers hold."""
    a = b = c = d = e = f = fill(inputs, 0.0)
    for group in range(0, rows, STRIDE):
        for i in range(0, STRIDE, LANES):
            own = load(work, k * CHUNK + group + i)
            at = (first + group) * inputs.shape[1] + j * STRIDE + i
            a += own * load(inputs, at)
            b += own * load(inputs, at + STRIDE)
            c += own * load(inputs, at + 2 * STRIDE)
            d += own * load(inputs, at + 3 * STRIDE)
            e += own * load(inputs, at + 4 * STRIDE)
            f += own * load(inputs, at + 5 * STRIDE)
    return total(a), total(b), total(c), total(d), total(e), total(f)


@inlined
def _backward(problem: Problem, first: int, rows: int, gradient: Any) -> None:
    """Add the errors times the Jacobian to ``gradient``."""
    inputs, weights, work = problem.inputs, problem.weights, problem.work
    width, q = inputs.shape[1], len(work) - 1
    for k in range(q):
        out = problem.gamma + 1 + k
        a = b = fill(inputs, 0.0)
        for i in range(0, rows, LANES):
            node = load(work, k * CHUNK + i)
            product = node * load(work, q * CHUNK + i)
            slope = product - product * node
            a += product
            b += slope
            store(work, k * CHUNK + i, slope)
        gradient[out] += total(a)
        gradient[k * width] += weights[out] * total(b)
        sixes, rest = width - (width - 1) % 6, width - (width - 1) % 3
        for j in range(1, sixes, 6):
            for step, found in enumerate(_six_products(work, k, inputs, j, first, rows)):
                gradient[k * width + j + step] += weights[out] * found
        for j in range(sixes, rest, 3):
            for step, found in enumerate(_three_products(work, k, inputs, j, first, rows)):
                gradient[k * width + j + step] += weights[out] * found
        for j in range(rest, width):
            gradient[k * width + j] += weights[out] * _product(work, k, inputs, j, first, rows)
    for j in range(len(weights) - problem.beta):
        gradient[problem.beta + j] += _product(work, q, inputs, j + 1, first, rows)


@compiled
def evaluate(problem: Problem, theta: Array, gradient: Array) -> float:
    """Return the criterion at theta and write its gradient. Both arrays may be longer than r."""
    n, ridge = problem.n, problem.ridge
    for j in range(len(ridge)):
        problem.weights[j] = theta[j]
        gradient[j] = 0.0
    value = 0.0
    for first in range(0, len(problem.y), CHUNK):
        rows = min(CHUNK, len(problem.y) - first)
        _forward(problem.inputs, problem.weights, problem.work, first, rows)
        loss, errors = _errors(problem, first, rows)
        _backward(problem, first, rows, gradient)
        value += loss
        gradient[problem.gamma] += errors
    factor = problem.loss_factor
    if problem.profiled:
        factor = n / value
        value = n / 2 * (math.log(2 * math.pi * value / n) + 1)
    for j in range(len(ridge)):
        value += ridge[j] * theta[j] ** 2
        gradient[j] = problem.free[j] * (factor * gradient[j] + 2 * ridge[j] * theta[j])
    return value
