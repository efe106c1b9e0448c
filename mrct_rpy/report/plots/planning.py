"""The probability of consistency, against the target's share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from mrct_rpy.findings.further import Planned
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.report.plots.drawing import BLUE, GREY, LEGEND_ABOVE, ORANGE, PALE, new_axes, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_design(found: Planned, curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax, (target, share) = ax or new_axes((7.0, 4.2)), next(iter(found.shares.items()))
    for (criterion, given), rows in curves.groupby(["criterion", "given"]):
        colour, label = (
            BLUE if criterion == CRITERIA[0] else ORANGE,
            f"{criterion}{', conditional' * bool(given)}",
        )
        ax.plot(
            rows["share"], rows["probability"], "--" if given else "-", color=colour, label=label
        )
    ax.axvline(share, color=GREY, linewidth=0.8)
    ax.set(xlabel="The target's share of the patients", ylabel="Probability", xlim=(0, None))
    ax.spines[["right", "top"]].set_visible(False)
    ax.grid(axis="y", color=PALE)
    ax.legend(**LEGEND_ABOVE | {"ncols": 2})
    title(ax, f"Probability of consistency for {target}", pad=40)
    return ax
