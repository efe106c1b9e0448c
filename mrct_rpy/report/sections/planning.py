"""A design's summary."""

from __future__ import annotations

import pandas as pd

from mrct_rpy.findings.further import Planned
from mrct_rpy.inference.planning import Chances
from mrct_rpy.report.blocks import Section, Table


def design_section(found: Planned, *sentences: str) -> Section:
    target, share = next(iter(found.shares.items()))
    return Section(
        f"Probability of consistency, with {100 * share:.3g}% of the patients in {target}",
        f"Power {found.power:g} at a one-sided {found.alpha:g}, and the same effect in "
        f"{len(found.shares)} regions",
        chances_table(found.table),
        f"Method 1 is that {target} keeps over half of the overall effect, and Method 2 that every "
        "region shows a benefit. Joint is with overall significance, and conditional is given it.",
        f"Beside {target}'s own, the guarded interval's expected width is "
        f"{found.guarded_width:.2f}, "
        f"and the guarded estimate's RMSE {found.guarded_rmse:.2f}. If the regions differ, that "
        f"RMSE "
        "is about 1.10 at worst.",
        *sentences,
    )


def chances_table(table: pd.DataFrame) -> Table:
    rows = table.set_index("criterion")[list(Chances._fields)]
    return Table(
        [
            ["", *Chances._fields],
            *([str(k), *(f"{p:.3f}" for p in row)] for k, row in rows.iterrows()),
        ]
    )
