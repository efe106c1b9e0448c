"""An analysis returns a `Result`, a `Comparison` or a `Published`. All three print and save."""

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
from mrct_rpy.notes import Note, keyword, message
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Compute, FilePath, Label, Plan, Reading, checks
from mrct_rpy.plan.declaring import with_keywords_checked
from mrct_rpy.report.formats.files import check_saving, save, with_layout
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
from mrct_rpy.trial import Labels, Trial


def raise_warnings(notes: Iterable[Note], stacklevel: int = 4) -> None:
    """Raise an `MrctWarning` for each note that is a warning.

    The default `stacklevel` points at the user's line when the caller is a public function that
    has `with_keywords_checked`.
    """
    for note in notes:
        if note.severity == "warning":
            warnings.warn(MrctWarning(note), stacklevel=stacklevel)


def _check_rows(rows: object) -> tuple[str, ...]:
    """Return the methods that the keyword `rows` names, or () for None. Refuse an empty list."""
    row_names = checks.several("rows", rows)
    if rows is not None and not row_names:
        raise checks.refusal("rows", "one or more rows, or 'all'", rows)
    return row_names


def _with_or_without_guarded(methods: tuple[str, ...], guarded: object) -> tuple[str, ...]:
    """Apply the keyword `guarded`: True adds that row if it is lacking, and False removes it.

    That row is the guarded estimate's, among the `methods` that a table lists. None changes
    nothing.
    """
    if guarded is None:
        return methods
    if not checks.switch("guarded", guarded):
        return tuple(method for method in methods if method != GUARDED)
    if GUARDED in methods:
        return methods
    return (*methods, GUARDED)


@dataclass(frozen=True, eq=False, repr=False)
class BaseResult:
    """Every kind of result has these tables, notes and ways to print and save."""

    _found: Findings
    """The record of all that the analysis found. Pickles hold this field's name."""
    _other_inputs: tuple[str, ...] = ()
    """The data files of the report or plan that it came from, which `save` must not replace."""

    @with_keywords_checked
    def tidy(
        self, *, rows: str | Iterable[str] | None = None, guarded: bool | None = None
    ) -> pd.DataFrame:
        """Return a table with one row for each population and method.

        `rows` lists the methods wanted, in order, or is "all". By default they are the paper's
        methods. `guarded` adds the guarded row, or leaves it out.

        `mu0` and `mu1` are the control and treated means, never in %. `delta` is the effect on g's
        scale: for a ratio, its logarithm. Each has its `_se`.

        `estimate`, `conf_low` and `conf_high` give a ratio as a ratio. `p_value` is two-sided. With
        `better`, `p_one_sided` tests against the margin. With t intervals, `df` is theirs. With
        the score variance, `n0_effective` and `n1_effective` are the arms' effective sizes.
        A region that could not be estimated has one row, whose `note` says why.
        """
        plan = with_layout(self._found, {"rows": _check_rows(rows)}).plan
        methods = _with_or_without_guarded(plan.chosen_rows(), guarded)
        return tidy(self._found, methods)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the methods, or of every region beside the overall effect."""
        return plot_forest(self._found, ax)

    @property
    def plan(self) -> Plan:
        """Return the analysis's options, as they were checked."""
        return self._found.plan

    @property
    def notes(self) -> list[str]:
        """Return the notes that a reader must know, with the warnings first."""
        return to_strings(self._found.notes)

    @property
    def warnings(self) -> list[str]:
        """Return the notes that put a figure in doubt. Each was also raised as `MrctWarning`.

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
            The decimals of each effect, in text, tables and plots. Data files keep every digit.
        long
            For `.csv`, `.xlsx` and `.json`: write `results_data()`, one statistic a row.
        include
            For `.html`: any of "tipping_point", "mixture", "sensitivity" and "stress_test", or
            what those methods returned.
        table_number, title, population, header, footer
            For `.rtf`: the lines above the table, and those at the top and foot of each page. A
            `.toml` plan keeps them, and `.html` takes the title.
        """
        long = checks.switch("long", long)
        include = checks.several("include", include)
        headings = {
            "table_number": table_number,
            "title": title,
            "population": population,
            "header": header,
            "footer": footer,
        }
        layout = {"rows": _check_rows(rows), "decimals": decimals, **headings}
        findings = with_layout(self._found, layout)

        # `rows` and `decimals` suit every format, but these keywords suit only some.
        format_specific = {**headings, "long": long, "include": include}
        keywords_set = [name for name, value in format_specific.items() if value]
        path = check_saving(findings, path, keywords_set, self._other_inputs)

        analyses = [analysis for entry in include for analysis in self._analyses_to_include(entry)]
        save(findings, path, long=long, analyses=analyses)

    def _analyses_to_include(self, entry: object) -> list[Robustness]:
        """Return the analyses that one entry of `include` stands for.

        An analysis that is given by its name is run now. One that was run before must be of this
        result.
        """
        if not isinstance(entry, RobustnessAnalysis):
            analyses = robustness_analyses(self._found, entry, Compute())
            raise_warnings(note for analysis in analyses for note in analysis.note_records)
            return analyses
        if not any(entry.of is population for population in self._found.results.values()):
            raise InputError(
                message("{option} holds an analysis of another result.", option=keyword("include"))
            )
        return [entry]

    def results_data(self) -> pd.DataFrame:
        """Return analysis results data: one statistic a row, in the columns of R's cards package.

        `group2_level` is the method, and `fmt_fun` a number of decimals.
        """
        return results_data(self._found)

    def __repr__(self) -> str:
        return as_text(summary_section(self._found))

    def _repr_html_(self) -> str:
        return as_fragment(summary_section(self._found))


@dataclass(frozen=True, eq=False, repr=False)
class Result(BaseResult):
    """A result holds the five methods' estimates for one region. Print it for the summary.

    It is immutable and holds no R object. It keeps the analysed rows, so a pickle of it holds
    patient-level data. A pickle keeps the name of your own `Scale`, but not its functions.
    """

    def effect(self, method: str) -> Effect:
        """Return one method's row of `tidy`, as an object."""
        effects = self._found.first.effects
        return effects[checks.one_of("method", method, effects)]

    def tipping_point(self, differences: Iterable[float] | None = None) -> TippingPoint:
        """Find, for each Δ, the shortest interval that is valid if the regions differ by at most Δ.

        `differences` are the values of Δ, on g's scale.
        """
        analysis = run_tipping_point(self._found.first, differences)
        return TippingPoint(result=self, **vars(analysis))

    @with_keywords_checked
    def mixture(
        self, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """Analyse GC-local under a robust mixture prior from the other regions.

        The prior is `weight` × N(their estimate, its variance + `tau`²), and otherwise N(no effect,
        `vague_sd`²), on g's scale. `vague_sd` is by default that of one patient of the target.
        """
        analysis = run_mixture(self._found.first, weight, tau, vague_sd)
        return Mixture(result=self, **vars(analysis))

    @with_keywords_checked
    def sensitivity(
        self, *, jobs: int = 1, scheduler: Any = None, progress: bool = True
    ) -> Sensitivity:
        """Refit GC-lasso under other folds, λ rules, codings and sets of regions."""
        compute = Compute(jobs=jobs, scheduler=scheduler, progress=progress)
        analysis = run_sensitivity(self._found.first, compute)
        raise_warnings(analysis.note_records)
        return Sensitivity(result=self, **vars(analysis))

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
        analysis = run_stress_test(self._found.first, compute, shifts, replicates)
        raise_warnings(analysis.note_records)
        return StressTest(result=self, **vars(analysis))

    @property
    def verdict(self) -> bool | None:
        """Return whether the primary method's one-sided test rejects, if `better` was given.

        It is None without `better`, and where the data give that method no test.
        """
        return self._found.first.verdict

    @property
    def guarded(self) -> Guarded:
        """Return the guarded row, which is the row to report.

        It is this package's own: not the paper's, and not peer reviewed.
        """
        return cast(Guarded, self._found.first.effects.get(GUARDED))

    @property
    def selection(self) -> Selection:
        """Return what the lasso chose to borrow."""
        return self._found.first.selection

    @property
    def description(self) -> Description:
        """Return the patients' baseline covariates by region and arm, and the data's hash."""
        return self._found.first.description

    @property
    def labels(self) -> Labels:
        """Return the arms, the event and the regions, as they were found in the data."""
        return self._found.first.labels

    @property
    def family(self) -> str:
        """Return the outcome's family, whether it was given or inferred."""
        return self.plan.family or self.description.family

    @property
    def patients(self) -> pd.DataFrame:
        """Return the numbers of patients analysed, by region (the target first) and arm."""
        return patients_table(self._found.first)

    @property
    def missing(self) -> pd.DataFrame:
        """Count the rows left out for missing values, by region (before pooling) and arm."""
        return missing_table(self._found.first)

    @property
    def source(self) -> str | None:
        """Return the path of the file that was analysed, if it was a file."""
        return self._found.origin.source

    @property
    def joined(self) -> str | None:
        """Return the path of the subject-level file that was joined on, if it was a file."""
        return self._found.origin.joined

    @property
    def file_hashes(self) -> tuple[str | None, str | None]:
        """Return the SHA-256 hashes of `source` and of `joined`."""
        return self._found.origin.file_hashes

    @property
    def reading(self) -> Reading:
        """Return the options with which the files were read."""
        return self._found.origin.reading

    @property
    def versions(self) -> dict[str, str]:
        """Return the versions of the software that computed this result."""
        return dict(self._found.versions)

    @property
    def rows(self) -> pd.DataFrame:
        """Return the analysed rows of the columns in use, in the table's order."""
        trial = self._first_trial("`rows`")
        assert trial.rows is not None
        return trial.rows.copy()

    @property
    def prognostic_score(self) -> pd.Series[float] | None:
        """Return each analysed patient's prognostic score, or None if no score was learned.

        `description.score` has the score's coefficients.
        """
        trial = self._first_trial("`prognostic_score`")
        if trial.score is None:
            return None
        scores = trial.covariates[:, -1]  # The score is added after the user's covariates.
        return pd.Series(scores, self.rows.index, name="prognostic score", copy=True)

    def _first_trial(self, purpose: str) -> Trial:
        """Return the patients' data, from the first imputation if there are several.

        A result that was loaded from JSON has none. The error then says that `purpose` needs them.
        """
        trial, _folds = self._found.first.patient_data(purpose)[0]
        return trial

    @property
    def replicates(self) -> pd.DataFrame | None:
        """Return the bootstrap's `mu0`, `mu1` and `delta`, or None if there was no bootstrap.

        The table has one row for each replicate and method.
        """
        bootstrap = self._found.first.resampled
        if not bootstrap:
            return None
        return bootstrap.table(self.plan.methods, FIGURES)

    def plot_borrowing(self, ax: Axes | None = None) -> Axes:
        """Plot the other regions by the model's terms, showing which are shared or kept apart."""
        return plot_borrowing(self._found.first, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """Plot the cross-validation curve, and the λ chosen on it."""
        return plot_cv(self._found.first, ax)

    def plot_survival(self, ax: Axes | None = None) -> Axes:
        """Plot the target's Kaplan-Meier curves, for a time to an event."""
        return plot_survival(self._found.first, ax)

    def plot_visits(self, ax: Axes | None = None) -> Axes:
        """Plot the target's observed means at each visit, for repeated measures."""
        return plot_visits(self._found.first, ax)


@dataclass(frozen=True)
class NotEstimated:
    """This region is too small to estimate, or was followed for too short a time."""

    patients: int
    """The region's size: its patients, or its events if the precision depends on those."""
    reason: str
    """Why the region could not be estimated."""
    averages: Averages | None = None
    """Its arms' plain means, if it has both arms and they can be compared."""


class RegionsResult(BaseResult):
    """A result of several regions also has an overall effect and checks of consistency."""

    @property
    def overall(self) -> Effect:
        """Return the whole trial's effect.

        For a published table, it is the regions' inverse-variance mean.
        """
        return cast(Effect, self._found.overall)

    @property
    def consistency(self) -> Consistency | None:
        """Return the customary checks, or None if fewer than two regions can be judged."""
        return self._found.consistency

    def plot_funnel(self, target: Label = None, ax: Axes | None = None) -> Axes:
        """Plot each region's own estimate against its standard error, with any `target` marked."""
        if target is not None and target not in self._found.populations:
            target = region_named(self._found, target).labels.target
        return plot_funnel(self._found, target, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(RegionsResult):
    """A comparison takes each region in turn as the target. Print it for the summary."""

    @cached_property
    def _results(self) -> dict[Label, Result]:
        """Make each estimated region's `Result` once, so that users always get the same one."""
        return {
            label: Result(self._found.only(label), self._other_inputs)
            for label in self._found.results
        }

    @property
    def results(self) -> dict[Label, Result]:
        """Return the result for each region that could be estimated."""
        return dict(self._results)

    @property
    def regions(self) -> dict[Label, Result | NotEstimated]:
        """Return each region's result, or the reason that it has none."""
        regions: dict[Label, Result | NotEstimated] = {}
        for label, population in self._found.populations.items():
            if label in self._results:
                regions[label] = self._results[label]
            else:
                reason = str(population.reason)
                regions[label] = NotEstimated(population.size, reason, population.averages)
        return regions

    @property
    def first(self) -> Result:
        """Return one of the results, for what all share: the options, the arms and the data."""
        return next(iter(self._results.values()))

    @property
    def pool(self) -> Any:
        """Return the option `pool`, which says how the regions were pooled."""
        return self.plan.pool


@dataclass(frozen=True, eq=False, repr=False)
class Published(RegionsResult):
    """This holds what follows from one published estimate for each region.

    A region's own row is "Local". Print it for the summary.
    """

    @with_keywords_checked
    def mixture(
        self, target: Label, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """Analyse the estimate of `target` under a robust mixture prior, as `Result.mixture` does.

        The prior is about the other regions' inverse-variance mean.
        """
        analysis = run_mixture(region_named(self._found, target), weight, tau, vague_sd)
        return Mixture(result=self, **vars(analysis))
