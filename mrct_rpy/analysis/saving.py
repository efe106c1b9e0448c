"""`Saveable`: what a result and a comparison of regions can both be written as."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from mrct_rpy.plan import FilePath, checks


class Saveable:
    @checks.with_keywords_checked
    def save(self: Any, path: FilePath, *, long: bool = False, include: Iterable[Any] = ()) -> None:
        """Write the format that the suffix names, whole or not at all.

        `.html` is the report and `.rtf` its table; `.csv`, `.xlsx` and `.json` are the results;
        `.txt` is the summary; `.png`, `.svg` and `.pdf` are the forest plot; `.toml` is the plan;
        and `.R` is a script that recomputes the figures. Only `.R` writes patient-level data, in a
        CSV file beside it.

        Parameters
        ----------
        long
            For `.csv`, `.xlsx` and `.json`: write `results_data()`, one statistic a row.
        include
            For `.html`: any of "tipping_point", "sensitivity" and "stress_test", or what those
            methods returned.
        """
        from mrct_rpy.report.formats.files import save

        save(
            self, path, long=checks.switch("long", long), include=checks.several("include", include)
        )

    def results_data(self: Any) -> pd.DataFrame:
        """Analysis results data: one statistic a row, with the columns of R's cards package."""
        from mrct_rpy.report.formats.tables import results_data

        return results_data(self)
