"""The target's Kaplan-Meier curves, and its means over the visits."""

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Population
from mrct_rpy.notes import keyword, printable
from mrct_rpy.report.plots.drawing import BLUE, DARK, Axes, finish, new_axes
from mrct_rpy.report.plots.fonts import as_typed
from mrct_rpy.report.wording.names import arm_names, outcome_name


def plot_visits(result: Population, ax: Axes | None = None) -> Axes:
    if not result.description.visits:
        raise InputError("Only repeated measures have visits: see " + keyword("visit") + ".")
    ax, names = ax or new_axes((7.0, 4.0)), arm_names(result)
    arms = np.array(result.description.visits, dtype=np.float64).transpose(1, 2, 0)
    lines = [
        ax.errorbar(
            np.arange(len(means)) + nudge, means, errors, fmt=style, color=colour, capsize=3
        )
        for (_, means, errors), nudge, style, colour in zip(
            arms, (-0.04, 0.04), ("o--", "s-"), (DARK, BLUE), strict=True
        )
    ]
    visits = [printable(str(visit)) for visit in result.labels.visits]
    ax.set_xticks(range(len(visits)), visits, rotation=35 * (len(visits) > 6), **as_typed(*visits))
    label = printable(f"{outcome_name(result)}, mean ± SE")
    ax.set_ylabel(label, **as_typed(label))
    return finish(ax, f"Observed means for {result.labels.target}", handles=lines, labels=names)


def plot_survival(result: Population, ax: Axes | None = None) -> Axes:
    if not (curves := result.description.survival):
        raise InputError("Only a time to an event has Kaplan-Meier curves.")
    ax, names = ax or new_axes((7.0, 4.0)), arm_names(result)
    times, *arms = curves
    lines = [
        ax.step(
            times[: len(curve)], 100 * np.array(curve), where="post", color=colour, linestyle=style
        )[0]
        for curve, colour, style in zip(arms, (DARK, BLUE), ("--", "-"), strict=True)
    ]
    ax.set(xlim=(0, times[-1]), ylim=(0, 101), ylabel="Free of the event, %")
    label = printable(outcome_name(result))
    marks, *at_risk = result.description.at_risk or [()]
    if marks:
        ticks = (
            "\n".join([f"{x:g}", "", *(f"{n:,}" for n in ns)])
            for x, *ns in zip(marks, *at_risk, strict=True)
        )
        ax.set_xticks(marks, list(ticks))
        label += printable(f"; at risk on {names[0]}, and below on {names[1]}")
    ax.set_xlabel(label, **as_typed(label))
    return finish(
        ax, f"Kaplan-Meier curves for {result.labels.target}", handles=lines, labels=names
    )
