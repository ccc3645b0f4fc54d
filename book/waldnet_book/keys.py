"""Legends for the library's plots, which the chapters on the paper's method set below a figure."""

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from waldnet._results.drawing import FAINT
from waldnet_book._figures import COLOURS


def diagram_key(ax) -> None:
    """Explain the lines and circles of ``plot_network``."""
    circle = {"marker": "o", "ms": 10, "ls": ""}
    handles = [
        Line2D([], [], color="black", lw=1.6, label="weight, significant at 5 %"),
        Line2D([], [], color=FAINT, lw=0.8, label="weight, not significant"),
        Line2D([], [], color="black", label="input, significant at 5 %", **circle),
        Line2D([], [], color=FAINT, mfc="white", label="input, not significant", **circle),
    ]
    ax.figure.legend(handles=handles, loc="outside lower center", ncols=2)


def effect_key(ax, curves: dict[str, str]) -> None:
    """Explain the marks of ``plot_pce``, and whatever else has a label in ``ax``.

    ``curves`` gives the label and the dashes of each curve, in the order that they were drawn.
    """
    handles = [
        Line2D([], [], color=colour, ls=dashes, label=label)
        for (label, dashes), colour in zip(curves.items(), COLOURS, strict=False)
    ]
    mark = {"color": COLOURS[0], "ls": ""}
    handles += [
        Patch(color=COLOURS[0], alpha=0.2, lw=0, label="95 % band"),
        Line2D([], [], marker="o", mfc="white", label="far from the data", **mark),
        Line2D([], [], marker="|", ms=8, label="observed values", **mark),
        *ax.get_legend_handles_labels()[0],
    ]
    ax.figure.legend(handles=handles, loc="outside lower center", ncols=3, columnspacing=1.2)
