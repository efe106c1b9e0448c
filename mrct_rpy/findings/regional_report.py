"""What a regional report found: each analysis and dose, in each population."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Findings, Population, tidy
from mrct_rpy.findings.sharing import shareable_cause
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.wald import two_sided_p
from mrct_rpy.notes import Note, Text
from mrct_rpy.plan import Label
from mrct_rpy.plan.keywords import Layout

OVERALL = "Overall"


class Entry(NamedTuple):
    """One analysis of one dose. Its populations run from the target to the outside and overall."""

    analysis: str
    treated: Label
    populations: dict[Label, Findings]
    """Each has the conventional row. The target also has the others, unless a note says why not."""
    failure: Text = ""
    """The whole error, which can name a subject. A file gets `shareable_failure` instead."""
    explanation: ExplanationFindings | None = None

    @property
    def shareable_failure(self) -> Text:
        """Return the cause of the failure, without any subject's id or value."""
        return shareable_cause(self.failure)

    @property
    def cells(self) -> list[Population]:
        """Return the populations in the table's order, from the target to Overall."""
        return [each.first for each in self.populations.values()]

    @property
    def shares(self) -> list[float]:
        """Each population's δ over the overall one, from any margin."""
        *own, whole = (x.effects[CONVENTIONAL].delta - x.plan.null for x in self.cells)
        return [each / whole if abs(whole) > 1e-12 else math.nan for each in own]

    @property
    def interaction_p(self) -> float:
        """Wald's test that the target's δ is that outside it."""
        own, outside = (self.cells[k].effects[CONVENTIONAL] for k in (0, -2))
        if not (own.delta_se > 0 and outside.delta_se > 0):
            return math.nan
        z = (own.delta - outside.delta) / math.hypot(own.delta_se, outside.delta_se)
        return two_sided_p(z, math.inf)


@dataclass(frozen=True, eq=False)
class ReportFindings:
    """A regional report has an entry for each analysis and dose, and one baseline table."""

    target: str
    entries: tuple[Entry, ...]
    baseline: pd.DataFrame
    layout: Layout
    baseline_of: str = ""
    """The subtitle of the baseline table, which says which subjects the table describes."""
    planned_files: tuple[str, ...] = ()
    """The files that the analyses name. A report that release 0.4.0 stored has none."""
    baseline_notes: tuple[Note, ...] = ()
    """A warning for each column that the baseline table leaves out, or may misread."""

    @property
    def input_files(self) -> tuple[str, ...]:
        """The full path of every analysis's data and joined table, even if the analysis failed."""
        paths: list[str | None] = [*self.planned_files]
        for entry in self.entries:
            for findings in entry.populations.values():
                paths += [findings.origin.source, findings.origin.joined]
        return tuple(path for path in dict.fromkeys(paths) if path is not None)

    @property
    def failures(self) -> list[Text]:
        """Return a line for each analysis and dose that failed. A line can name a subject."""
        return [f"{x.analysis}, {x.treated}: " + x.failure for x in self.entries if x.failure]

    @property
    def notes(self) -> list[Note]:
        """The baseline table's warnings, and then each entry's."""
        of_entries = [
            note.after(f"{entry.analysis}, {entry.treated}: ")
            for entry in self.entries
            for cell in entry.cells[:1]
            for note in cell.warnings
        ]
        return [*self.baseline_notes, *of_entries]

    def tidy(self) -> pd.DataFrame:
        """Return a row for each analysis, dose, population and method."""
        tables = []
        for entry in self.entries:
            own: dict[str, Any] = {"analysis": entry.analysis, "treated": entry.treated}
            if entry.failure:
                tables.append(pd.DataFrame([own | {"note": str(entry.shareable_failure)}]))
            shares = [*entry.shares, 1.0] if entry.populations else []
            for (label, each), share in zip(entry.populations.items(), shares, strict=True):
                rows = tidy(each, [CONVENTIONAL, *each.plan.all_rows[:-1]]).drop(columns="target")
                row, is_own = each.first.effects[CONVENTIONAL], rows["method"] == CONVENTIONAL
                rows = rows.assign(
                    **own, population=pd.Series([label] * len(rows)), patients=each.first.patients
                )
                rows.loc[is_own, ["share", "note"]] = share, getattr(row, "reason", "")
                if each.first is entry.cells[0]:
                    rows.loc[is_own, "interaction_p"] = entry.interaction_p
                tables.append(rows)
        table, first = (
            pd.concat(tables, ignore_index=True),
            ["analysis", "treated", "population", "method"],
        )
        table = table.reindex(
            columns=[*first, *table.columns.difference([*first, "note"], sort=False), "note"]
        )
        return table.assign(note=table["note"].fillna(""))
