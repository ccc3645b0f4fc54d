"""The curvature of a sum of squares, compiled."""

from typing import Any

import numpy as np

from waldnet._base.arrays import Array
from waldnet._optimise.compilation import inlined
from waldnet._optimise.kernel import _forward
from waldnet._optimise.lanes import LANES, fill, load, store, total
from waldnet._optimise.problem import CHUNK, STRIDE, Problem


@inlined
def _differentiate(sample: Problem, theta: Array, jacobian: Any) -> None:
    """Write the output's derivatives, with a row for each weight."""
    inputs, weights, work = sample.inputs, sample.weights, sample.work
    width = inputs.shape[1]
    for j in range(len(weights)):
        weights[j] = theta[j]
    _forward(inputs, weights, work, 0, len(sample.y))
    for i in range(0, len(sample.y), LANES):
        at = (i - i % STRIDE) * width + i % STRIDE
        present = load(inputs, at)  # 0 in the padding
        store(jacobian, sample.gamma * CHUNK + i, present)
        for k in range(len(work) - 1):
            out = sample.gamma + 1 + k
            node = present * load(work, k * CHUNK + i)
            store(jacobian, out * CHUNK + i, node)
            store(work, k * CHUNK + i, weights[out] * (node - node * node))
    for k in range(len(work) - 1):
        for j in range(width):
            for i in range(0, len(sample.y), LANES):
                x = load(inputs, (i - i % STRIDE) * width + j * STRIDE + i % STRIDE)
                store(jacobian, (k * width + j) * CHUNK + i, x * load(work, k * CHUNK + i))


@inlined
def _products(jacobian: Any, rows: int) -> Array:
    """The lower triangle of J'J, two rows by two columns at a time. J has an even number."""
    products = np.empty((len(jacobian), len(jacobian)))
    for a in range(0, len(jacobian), 2):
        for b in range(0, a + 1, 2):
            uv = uw = tv = tw = fill(jacobian, 0.0)
            for i in range(0, rows, LANES):
                u, t = load(jacobian, a * CHUNK + i), load(jacobian, (a + 1) * CHUNK + i)
                v, w = load(jacobian, b * CHUNK + i), load(jacobian, (b + 1) * CHUNK + i)
                uv += u * v
                uw += u * w
                tv += t * v
                tw += t * w
            products[a, b], products[a, b + 1] = total(uv), total(uw)
            products[a + 1, b], products[a + 1, b + 1] = total(tv), total(tw)
    return products
