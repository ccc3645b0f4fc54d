"""Hand computed values to the prose."""

import math
import os
from numbers import Real

from waldnet_book._text import as_text


def glue(name: str, value, fmt=None) -> None:
    """Make ``value`` the text of every ``{glue:text}`name``` when the book is built.

    ``fmt`` is a format specification such as ``".2f"`` or ``".0%"``, a function, or ``"p"`` for
    a p-value. Outside a build this shows nothing.
    """
    if not isinstance(value, str | Real):
        raise TypeError(f"{name!r} must be one number or a string, not {type(value).__name__}")
    if isinstance(value, Real) and not math.isfinite(value):
        raise ValueError(f"{name!r} is {value}, which cannot stand in a sentence")
    text = as_text(value, fmt)
    if os.environ.get("WALDNET_BUILDING_BOOK"):
        from IPython.display import display

        display({"text/plain": text}, metadata={"glue": name}, raw=True)
