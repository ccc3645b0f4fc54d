"""The book's one figure style, and figures with captions and alternative text."""

import base64
import io

import matplotlib.pyplot as plt
from matplotlib.text import Text

from waldnet_book._glue import named
from waldnet_book._text import marked_up

# Okabe and Ito's colour-blind-safe palette without its yellow, which is faint on white:
# blue, vermilion, green, orange, purple, sky blue, black.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
GREY = "#6B6B6B"

_DOTS_PER_INCH = 200


def setup() -> None:
    """Use the book's style. Its opaque white ground serves the light and the dark theme."""
    plt.rcParams.update(
        {
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": plt.cycler(color=COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": "medium",
            "figure.constrained_layout.use": True,
            "figure.facecolor": "white",
            "figure.figsize": (6.4, 3.8),
            "font.size": 11,
            "grid.color": "#E8E8E8",
            "legend.fontsize": 10,
            "legend.frameon": False,
            "lines.linewidth": 1.8,
            "lines.markersize": 5,
        }
    )


def figure(drawing=None, *, caption: str, alt: str, name: str | None = None) -> None:
    """Show a Figure, or the figure of some Axes, or else the current one, and close it.

    ``caption`` says what to see and may hold markup. ``alt`` describes the picture, in plain
    words, to a reader who cannot see it. A slide can show the picture by its ``name``.
    """
    from IPython.display import display

    whole = plt.gcf() if drawing is None else drawing.figure
    image = io.BytesIO()
    whole.savefig(image, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.12)
    plt.close(whole)
    about = {
        "alt": alt,
        "width": round(100 * whole.get_figwidth()),
        "smallest_text": _smallest_text(whole),
    }
    display(
        {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": alt},
        metadata={"image/png": about} | named(name),
        raw=True,
    )
    html = f'<p class="book-caption">{marked_up(caption)}</p>'
    display({"text/html": html, "text/plain": caption}, raw=True)


def _smallest_text(whole) -> float | None:
    """The smallest font's size in pixels of the picture, to judge its legibility on a slide."""
    points = [t.get_fontsize() for t in whole.findobj(Text) if t.get_visible() and t.get_text()]
    return round(min(points) * _DOTS_PER_INCH / 72, 1) if points else None
