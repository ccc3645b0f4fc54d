"""The operations on vectors that the kernels are written in.

They come from ``simd``. Under ``NUMBA_DISABLE_JIT=1`` numpy stands in, slowly, with longer vectors.
"""

from typing import Any

import numpy as np

from waldnet._optimise.compilation import config

__all__ = [
    "LANES",
    "fill",
    "is_single",
    "larger",
    "load",
    "smaller",
    "store",
    "times_power_of_two",
    "total",
]

if not config.DISABLE_JIT:
    from waldnet._optimise.simd import (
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
else:
    LANES = 128
    larger, smaller = np.maximum, np.minimum

    def load(array: Any, offset: int) -> Any:
        return array.ravel()[offset : offset + LANES]

    def store(array: Any, offset: int, value: Any) -> None:
        array.ravel()[offset : offset + LANES] = value

    def fill(array: Any, number: float) -> Any:
        return array.dtype.type(number)  # a scalar, so that += never changes another name's value

    def is_single(vector: Any) -> bool:
        return bool(vector.itemsize == 4)

    def total(vector: Any) -> Any:
        return vector.sum(dtype=np.float64)

    def times_power_of_two(a: Any, b: Any) -> Any:
        return np.ldexp(a, b.view(f"i{b.itemsize}").astype(np.int16))
