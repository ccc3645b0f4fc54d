"""Where each weight of a network sits in the vector theta."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from waldnet._base.arrays import Array, Index


class Layers(NamedTuple):
    """Something for each weight, such as its value or its position, by layer."""

    omega: Any  # a row for each hidden node: its intercept, then a weight for each input
    gamma: Any  # the output's intercept, then a weight for each hidden node
    beta: Any  # the skip layer: a weight from each input straight to the output, or none


class Layout(NamedTuple):
    """The shape of a network. theta holds omega row by row, then gamma, then beta."""

    inputs: int
    hidden: int
    skip: bool = False

    @classmethod
    def of(cls, theta: Array, inputs: int) -> "Layout":
        """The one layout with this many weights and inputs."""
        hidden, rest = divmod(len(theta) - 1, inputs + 2)
        if rest not in (0, inputs):
            raise ValueError(f"No network of {inputs} inputs has {len(theta)} weights.")
        return cls(inputs, hidden, rest > 0)

    @property
    def size(self) -> int:
        """The number of weights."""
        return (self.inputs + 2) * self.hidden + 1 + self.skip * self.inputs

    def unpack(self, theta: Any) -> Layers:
        """Views of each layer's weights."""
        gamma = self.hidden * (self.inputs + 1)
        beta = gamma + self.hidden + 1
        omega = theta[:gamma].reshape(self.hidden, self.inputs + 1)
        return Layers(omega, theta[gamma:beta], theta[beta:])

    @property
    def positions(self) -> Layers:
        """Each weight's position in theta."""
        return _positions(self)

    @property
    def intercepts(self) -> Index:
        """The positions of the nodes' intercepts and the output's."""
        omega, gamma, _ = self.positions
        return np.append(omega[:, 0], gamma[0])

    def node(self, k: int) -> Index:
        """The positions of the weights into hidden node k (from 0), then of the one out of it."""
        omega, gamma, _ = self.positions
        return np.concatenate([omega[k], gamma[1 + k, None]])

    def leaving(self, columns: Sequence[int]) -> Index:
        """The positions of the weights that leave some inputs (from 0), input by input."""
        omega, _, beta = self.positions
        by_input = np.column_stack([omega[:, 1:].T, beta]) if self.skip else omega[:, 1:].T
        return by_input[list(columns)].ravel()


@lru_cache(maxsize=64)
def _positions(layout: Layout) -> Layers:
    positions = np.arange(layout.size)
    positions.flags.writeable = False  # every caller shares them
    return layout.unpack(positions)


def layers(theta: Array, X: Array) -> Layers:
    """The weights by layer, of the network that takes the columns of X."""
    return Layout.of(theta, X.shape[1]).unpack(theta)
