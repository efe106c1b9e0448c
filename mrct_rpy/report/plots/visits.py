"""The target's means over the visits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import keyword, printable
from mrct_rpy.report.plots.drawing import BLUE, DARK, arms_legend, new_axes, title
from mrct_rpy.report.plots.fonts import as_typed
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_visits(result: OneRegion, ax: Axes | None = None) -> Axes:
    if not result.description.visits:
        raise InputError("Only repeated measures have visits: see " + keyword("visit") + ".")
    ax, summary = ax or new_axes((7.0, 4.0)), summarise(result)
    arms = np.array(result.description.visits, dtype=np.float64).transpose(1, 2, 0)
    lines = [
        ax.errorbar(
            np.arange(len(means)) + nudge, means, errors, fmt=style, color=colour, capsize=3
        )
        for (_, means, errors), nudge, style, colour in zip(
            arms, (-0.04, 0.04), ("o--", "s-"), (DARK, BLUE), strict=True
        )
    ]
    arms_legend(ax, lines, summary.headings)
    visits = [printable(str(visit)) for visit in result.labels.visits]
    ax.set_xticks(range(len(visits)), visits, rotation=35 * (len(visits) > 6), **as_typed(*visits))
    label = printable(f"{summary.outcome}, mean ± SE")
    ax.set_ylabel(label, **as_typed(label))
    ax.spines[["right", "top"]].set_visible(False)
    title(ax, f"Observed means for {result.labels.target}", pad=28)
    return ax
