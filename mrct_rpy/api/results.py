"""What an analysis returns: a `Result`, a `Comparison` or a `Published`. All print and save."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture, run_tipping_point
from mrct_rpy.analysis.published import region_named
from mrct_rpy.analysis.robustness import (
    REPLICATES,
    SHIFTS,
    robustness_analyses,
    run_sensitivity,
    run_stress_test,
)
from mrct_rpy.api.robustness import (
    Mixture,
    RobustnessAnalysis,
    Sensitivity,
    StressTest,
    TippingPoint,
)
from mrct_rpy.errors import InputError, MrctWarning
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import Description
from mrct_rpy.findings.results import Findings, missing_table, patients_table, tidy
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.inference.guarded import GUARDED, Guarded
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, keyword
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Compute, FilePath, Label, Plan, Reading, checks
from mrct_rpy.plan.declaring import options_of, with_keywords_checked
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.report.formats.files import check_saving, laid_out, save
from mrct_rpy.report.formats.html import as_fragment
from mrct_rpy.report.formats.spreadsheets import results_data
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import Axes
from mrct_rpy.report.plots.results import (
    plot_borrowing,
    plot_cv,
    plot_forest,
    plot_funnel,
    plot_survival,
    plot_visits,
)
from mrct_rpy.report.sections.summary import summary_section
from mrct_rpy.resampling.bootstrap import FIGURES
from mrct_rpy.trial import Labels


def raise_warnings(notes: Iterable[Note], stacklevel: int = 4) -> None:
    """The default level suits a function that has `with_keywords_checked`."""
    for note in notes:
        if note.severity == "warning":
            warnings.warn(MrctWarning(note), stacklevel=stacklevel)


def _rows(given: object) -> tuple[str, ...]:
    if not (rows := checks.several("rows", given)) and given is not None:
        raise checks.refusal("rows", "one or more rows, or 'all'", given)
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class BaseResult:
    _found: Findings
    _other_inputs: tuple[str, ...] = ()
    """The data files of the report or plan that it came from, which `save` must not replace."""

    @with_keywords_checked
    def tidy(
        self, *, rows: str | Iterable[str] | None = None, guarded: bool | None = None
    ) -> pd.DataFrame:
        """One row a population and method. `rows` lists those wanted, in order, or is "all".

        By default they are the paper's methods. `guarded` adds that row, or leaves it out.

        `mu0` and `mu1` are the control and treated means, never in %. `delta` is the effect on g's
        scale: for a ratio, its logarithm. Each has its `_se`.

        `estimate`, `conf_low` and `conf_high` give a ratio as a ratio. `p_value` is two-sided. With
        `better`, `p_one_sided` tests against the margin. With t intervals, `df` is theirs. With
        the score variance, `n0_effective` and `n1_effective` are the arms' effective sizes.
        A region that could not be estimated has one row, whose `note` says why.
        """
        methods = laid_out(self._found, {"rows": _rows(rows)}).plan.chosen_rows()
        if guarded is not None and checks.switch("guarded", guarded) != (GUARDED in methods):
            methods = (*(each for each in methods if each != GUARDED), *[GUARDED] * guarded)
        return tidy(self._found, methods)

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the methods, or of every region beside the overall effect."""
        return plot_forest(self._found, ax)

    @property
    def plan(self) -> Plan:
        """The options, as checked."""
        return self._found.plan

    @property
    def notes(self) -> list[str]:
        """What a reader must know, with the warnings first."""
        return to_strings(self._found.notes)

    @property
    def warnings(self) -> list[str]:
        """Those notes that put a figure in doubt. Each was also raised as `MrctWarning`.

        The summary's warning about borrowing concerns the method, and is only in `notes`.
        """
        return to_strings(note for note in self._found.notes if note.severity == "warning")

    @with_keywords_checked
    def save(
        self,
        path: FilePath,
        *,
        rows: str | Iterable[str] | None = None,
        decimals: int | None = None,
        long: bool = False,
        include: Iterable[Any] = (),
        table_number: str | int | None = None,
        title: str | None = None,
        population: str | None = None,
        header: str | None = None,
        footer: str | None = None,
    ) -> None:
        """Write the format that the suffix names, whole or not at all.

        `.html` is the report and `.rtf` its table; `.csv`, `.xlsx` and `.json` are the results;
        `.txt` is the summary; `.png`, `.svg` and `.pdf` are the forest plot; `.toml` is the plan;
        and `.R` is a script that recomputes the figures. Only `.R` writes patient-level data, in a
        CSV file beside it.

        Parameters
        ----------
        rows
            As in `tidy`. A `.json` file still holds every row, and `.R` checks them all.
        decimals
            Those of each effect, in text, tables and plots. Data files keep every digit.
        long
            For `.csv`, `.xlsx` and `.json`: write `results_data()`, one statistic a row.
        include
            For `.html`: any of "tipping_point", "mixture", "sensitivity" and "stress_test", or
            what those methods returned.
        table_number, title, population, header, footer
            For `.rtf`: the lines above the table, and those at the top and foot of each page. A
            `.toml` plan keeps them, and `.html` takes the title.
        """
        layout = {k: value for k, value in locals().items() if k in options_of(Layout)}
        long, include = checks.switch("long", long), checks.several("include", include)
        found = laid_out(self._found, layout | {"rows": _rows(rows)})
        given = layout | {"long": long, "include": include, "rows": None, "decimals": None}
        keywords = [name for name, value in given.items() if value]
        path = check_saving(found, path, keywords, self._other_inputs)
        save(found, path, long, [each for wanted in include for each in self._included(wanted)])

    def _included(self, wanted: object) -> list[Robustness]:
        if not isinstance(wanted, RobustnessAnalysis):
            analyses = robustness_analyses(self._found, wanted, Compute())
            raise_warnings(note for each in analyses for note in each.note_records)
            return analyses
        if not any(wanted.of is each for each in self._found.results.values()):
            raise InputError(keyword("include") + " holds an analysis of another result.")
        return [wanted]

    def results_data(self) -> pd.DataFrame:
        """Analysis results data: one statistic a row, with the columns of R's cards package.

        `group2_level` is the method, and `fmt_fun` a number of decimals.
        """
        return results_data(self._found)

    def __repr__(self) -> str:
        return as_text(summary_section(self._found))

    def _repr_html_(self) -> str:
        return as_fragment(summary_section(self._found))


@dataclass(frozen=True, eq=False, repr=False)
class Result(BaseResult):
    """The five methods' estimates for one region. Print it for the summary.

    It is immutable and holds no R object. It keeps the analysed rows, so a pickle of it holds
    patient-level data. A pickle keeps the name of your own `Scale`, but not its functions.
    """

    def effect(self, method: str) -> Effect:
        """One method's row of `tidy`, as an object."""
        return self._found.first.effects[checks.one_of("method", method, self._found.first.effects)]

    def tipping_point(self, differences: Iterable[float] | None = None) -> TippingPoint:
        """The shortest interval that is valid if the regions differ by at most Δ, for each Δ.

        `differences` are the values of Δ, on g's scale.
        """
        return TippingPoint(result=self, **vars(run_tipping_point(self._found.first, differences)))

    @with_keywords_checked
    def mixture(
        self, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """GC-local under a robust mixture prior from the other regions.

        The prior is `weight` × N(their estimate, its variance + `tau`²), and otherwise N(no effect,
        `vague_sd`²), on g's scale. `vague_sd` is by default that of one patient of the target.
        """
        return Mixture(result=self, **vars(run_mixture(self._found.first, weight, tau, vague_sd)))

    @with_keywords_checked
    def sensitivity(
        self, *, jobs: int = 1, scheduler: Any = None, progress: bool = True
    ) -> Sensitivity:
        """GC-lasso under other folds, λ rules, codings and sets of regions."""
        compute = Compute(jobs=jobs, scheduler=scheduler, progress=progress)
        found = run_sensitivity(self._found.first, compute)
        raise_warnings(found.note_records)
        return Sensitivity(result=self, **vars(found))

    @with_keywords_checked
    def stress_test(
        self,
        shifts: Iterable[float] = SHIFTS,
        replicates: int = REPLICATES,
        *,
        jobs: int = 1,
        scheduler: Any = None,
        checkpoint: FilePath | None = None,
        progress: bool = True,
    ) -> StressTest:
        """Simulate trials like this one, with the other regions' effect shifted.

        `shifts` are in GC-local's standard errors, and each takes twice `replicates` trials. The
        other keywords are as in `estimate`, but `checkpoint` is a folder.
        """
        compute = Compute(jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress)
        found = run_stress_test(self._found.first, compute, shifts, replicates)
        raise_warnings(found.note_records)
        return StressTest(result=self, **vars(found))

    @property
    def verdict(self) -> bool | None:
        """With `better`: whether the primary method's one-sided test rejects.

        It is None without `better`, and where the data give that method no test.
        """
        return self._found.first.verdict

    @property
    def guarded(self) -> Guarded:
        """The row to report. It is this package's own: not the paper's, and not peer reviewed."""
        return cast(Guarded, self._found.first.effects.get(GUARDED))

    @property
    def selection(self) -> Selection:
        """What the lasso chose to borrow."""
        return self._found.first.selection

    @property
    def description(self) -> Description:
        """The patients' baseline covariates by region and arm, and the data's hash."""
        return self._found.first.description

    @property
    def labels(self) -> Labels:
        """The arms, the event and the regions, as they were found in the data."""
        return self._found.first.labels

    @property
    def family(self) -> str:
        """The outcome's family, given or inferred."""
        return self.plan.family or self.description.family

    @property
    def patients(self) -> pd.DataFrame:
        """How many patients were analysed, by region (the target first) and arm."""
        return patients_table(self._found.first)

    @property
    def missing(self) -> pd.DataFrame:
        """How many rows were left out for missing values, by region (before pooling) and arm."""
        return missing_table(self._found.first)

    @property
    def source(self) -> str | None:
        """The path of the file that was analysed, if it was a file."""
        return self._found.origin.source

    @property
    def joined(self) -> str | None:
        """The path of the subject-level file that was joined on, if it was a file."""
        return self._found.origin.joined

    @property
    def file_hashes(self) -> tuple[str | None, str | None]:
        """The SHA-256 of `source` and of `joined`."""
        return self._found.origin.file_hashes

    @property
    def reading(self) -> Reading:
        """The options with which the files were read."""
        return self._found.origin.reading

    @property
    def versions(self) -> dict[str, str]:
        """The software that computed this result."""
        return dict(self._found.versions)

    @property
    def rows(self) -> pd.DataFrame:
        """The analysed rows of the columns in use, in the table's order."""
        (trial, _), *_ = self._found.first.patient_data("`rows`")
        assert trial.rows is not None
        return trial.rows.copy()

    @property
    def prognostic_score(self) -> pd.Series[float] | None:
        """Each analysed patient's, if one was learned. `description.score` has its coefficients."""
        (trial, _), *_ = self._found.first.patient_data("`prognostic_score`")
        if trial.score is None:
            return None
        return pd.Series(
            trial.covariates[:, -1], self.rows.index, name="prognostic score", copy=True
        )

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The bootstrap's `mu0`, `mu1` and `delta`, one row a replicate and method, if it ran."""
        done = self._found.first.resampled
        return done.table(self.plan.methods, FIGURES) if done else None

    def plot_borrowing(self, ax: Axes | None = None) -> Axes:
        """The other regions by the model's terms: which are shared, and which kept apart."""
        return plot_borrowing(self._found.first, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """The cross-validation curve, and the λ chosen on it."""
        return plot_cv(self._found.first, ax)

    def plot_survival(self, ax: Axes | None = None) -> Axes:
        """The target's Kaplan-Meier curves, for a time to an event."""
        return plot_survival(self._found.first, ax)

    def plot_visits(self, ax: Axes | None = None) -> Axes:
        """The target's observed means at each visit, for repeated measures."""
        return plot_visits(self._found.first, ax)


@dataclass(frozen=True)
class NotEstimated:
    """A region that is too small to estimate, or was followed for too short a time."""

    patients: int
    reason: str
    averages: Averages | None = None
    """Its arms' plain means, if it has both arms and they can be compared."""


class RegionsResult(BaseResult):
    @property
    def overall(self) -> Effect:
        """The whole trial's effect: for a published table, the regions' inverse-variance mean."""
        return cast(Effect, self._found.overall)

    @property
    def consistency(self) -> Consistency | None:
        """The customary checks, or None if fewer than two regions can be judged."""
        return self._found.consistency

    def plot_funnel(self, target: Label = None, ax: Axes | None = None) -> Axes:
        """Each region's own estimate against its standard error, with any `target` marked."""
        is_listed = target is None or target in self._found.populations
        label = target if is_listed else region_named(self._found, target).labels.target
        return plot_funnel(self._found, label, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(RegionsResult):
    """Each region in turn as the target. Print it for the summary."""

    @cached_property
    def _results(self) -> dict[Label, Result]:
        return {
            label: Result(self._found.only(label), self._other_inputs)
            for label in self._found.results
        }

    @property
    def results(self) -> dict[Label, Result]:
        """The result for each region that could be estimated."""
        return dict(self._results)

    @property
    def regions(self) -> dict[Label, Result | NotEstimated]:
        """Each region's result, or the reason that it has none."""
        return {
            label: self._results.get(label)
            or NotEstimated(each.size, str(each.reason), each.averages)
            for label, each in self._found.populations.items()
        }

    @property
    def first(self) -> Result:
        """One of the results, for what all share: the options, the arms and the data."""
        return next(iter(self._results.values()))

    @property
    def pool(self) -> Any:
        return self.plan.pool


@dataclass(frozen=True, eq=False, repr=False)
class Published(RegionsResult):
    """What follows from one estimate a region, whose own row is "Local". Print it to see."""

    @with_keywords_checked
    def mixture(
        self, target: Label, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """As a result's, with the prior about the other regions' inverse-variance mean."""
        found = run_mixture(region_named(self._found, target), weight, tau, vague_sd)
        return Mixture(result=self, **vars(found))
