"""Repeated measures, by an MMRM. `r_scripts/mmrm.R` makes each patient's pseudo-outcome."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, from_coefficients
from mrct_rpy.inference.kenward_roger import kenward_roger_by_visit
from mrct_rpy.inference.means import ArmMeans, Dropout
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    Text,
    advised,
    count,
    keyword,
    listing,
    message,
    setting,
    warning,
)
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.design import Design, build_design, independent_columns
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName, Endpoint, Groups
from mrct_rpy.trial.endpoints.protocol import ARM_COLUMN, main_effects
from mrct_rpy.trial.estimability import check_estimable, simpler_model
from mrct_rpy.trial.measured import Measured
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Labels, PseudoOutcomes, Trial

# A mean of fewer patients would give away their values.
_FEWEST_PLOTTED = 3
# A warning is given if this share of the target is in regions with nobody at the chosen visit.
_UNSEEN_SHARE = 0.1
# The work of Kenward and Roger's correction grows as the sixth power of the number of visits.
_MOST_FOR_KENWARD_ROGER = 20
_NO_COVARIANCE = "its patients do not determine an unstructured covariance"


class RepeatedMeasures(Endpoint):
    """A continuous outcome at several visits, whose effect is estimated at one chosen visit."""

    name = "mmrm"
    options: ClassVar[Mapping[str, Text]] = {
        "visit": "",  # It is never misplaced, since it is what chooses this endpoint.
        "at": message(
            "{at} is for repeated measures, and needs {visit}.",
            at=keyword("at"),
            visit=keyword("visit"),
        ),
    }
    revision = 2
    has_visits = True
    has_pseudo_outcomes = True
    sets_target_apart = True
    uninformative_region = "few or no patients in an arm at {at}"
    has_overall_model = True

    def check_plan(self, plan: Plan) -> None:
        """Require a chosen visit, and refuse any option of an outcome that is not continuous."""
        if plan.at is None:
            raise InputError(
                message(
                    "{visit} needs {at}: the visit whose effect is wanted.",
                    visit=keyword("visit"),
                    at=keyword("at"),
                )
            )
        is_continuous = plan.family in (None, "gaussian") and plan.event is None
        if not is_continuous or plan.scale == "odds_ratio":
            raise InputError(
                message(
                    "{visit} fits an MMRM, which is for a continuous outcome. For another, choose "
                    "one visit with {where}.",
                    visit=keyword("visit"),
                    where=keyword("where"),
                )
            )

    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Read the outcome as numbers. Two values are refused, unless the plan names a family."""
        column = columns[plan.outcome]
        if len(column.in_table) == 2 and plan.family is None:
            raise InputError(
                message(
                    "Column {column!r} has two values, and an MMRM is for a continuous outcome. "
                    "Choose one visit with {where}, or set {gaussian}.",
                    column=column.name,
                    where=keyword("where"),
                    gaussian=setting(family="gaussian"),
                )
            )
        measured = Measured(region_before_pooling=groups.member + 1)  # Numbered from 1.
        return Outcome(column.numbers(), "gaussian", measured=measured)

    def with_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Take as each outcome the fitted mean at the chosen visit, plus weighted residuals."""
        labels = trial.labels
        is_seen = _seen_at_chosen_visit(trial)
        n_control, n_treated = np.bincount(trial.treated[trial.in_target & is_seen], minlength=2)
        if min(n_control, n_treated) < 2:
            raise InputError(
                f"At visit {labels.at!r}, the target has {count(n_control, 'patient')} in arm "
                f"{labels.control!r}, and {n_treated:,} in {labels.treated!r}. Each arm needs two "
                "or more."
            )
        fit = _fit_mmrm(
            "mmrm_numbers", trial, plan, region=trial.region, member=trial.region_before_pooling
        )
        for_pooled_methods = None
        if "pooled" in fit:
            # Ave-pooled and GC-pooled each take a column, and here the two are the same.
            for_pooled_methods = np.column_stack([fit["pooled"], fit["pooled"]])
        pseudo = PseudoOutcomes(
            # R flags the patients to whom the working models can be fitted.
            lends=fit["lends"] == 1,
            dropout=Dropout(is_seen, fit["basis"], fit["missed"]),
            pooled=for_pooled_methods,
        )
        notes = (*trial.notes, *_notes_on_shared_covariance(fit["shared"], labels))
        return replace(trial, outcome=fit["y"], pseudo=pseudo, notes=notes)

    def with_untargeted_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Make the pseudo-outcomes with one covariance for all regions.

        A region too thin at the chosen visit has NaN for them, but stays in the overall model.
        """
        # R takes region 0 for the target, so adding 1 leaves no target.
        none_is_target = trial.region + 1
        fit = _fit_mmrm(
            "mmrm_numbers", trial, plan, region=none_is_target, member=trial.region_before_pooling
        )
        pseudo = PseudoOutcomes(lends=_in_region_seen_at_chosen_visit(trial))
        return replace(trial, outcome=np.where(fit["lends"], fit["y"], np.nan), pseudo=pseudo)

    def check_trial(self, trial: Trial, plan: Plan) -> Trial:
        """Require that the target's patients at the chosen visit determine its model there."""
        chosen_visit = trial.labels.at
        design_of_seen = _design_of(trial, trial.in_target & _seen_at_chosen_visit(trial), plan)
        design_of_all = _design_of(trial, trial.in_target, plan)
        try:
            check_estimable(design_of_seen, plan)
        except InputError as error:
            raise InputError(f"At visit {chosen_visit!r}: " + error.message) from None
        lost_terms = [term for term in design_of_all.terms if term not in design_of_seen.terms]
        if lost_terms:
            raise InputError(
                f"The target's patients at visit {chosen_visit!r} do not determine "
                f"{listing(lost_terms)}. " + simpler_model(plan)
            )
        return replace(trial, notes=(*trial.notes, *_warnings_on_unseen_regions(trial)))

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Fit an MMRM with main effects at each visit, with Kenward and Roger's inference."""
        n_visits = len(trial.labels.visits)
        if plan.scale != "difference" or n_visits > _MOST_FOR_KENWARD_ROGER:
            raise InputError(
                f"it gives a difference, over at most {_MOST_FOR_KENWARD_ROGER} visits"
            )
        effects = _effects_by_visit(trial, plan.level)
        if trial.labels.chosen_visit_index() not in effects:
            raise InputError(_NO_COVARIANCE)
        by_visit: list[tuple[float | None, ...]] = []
        for visit in range(n_visits):
            effect = effects.get(visit)
            if effect is None:
                by_visit.append((None, None, None))
            else:
                by_visit.append((effect.estimate, effect.conf_low, effect.conf_high))
        at_chosen_visit = Conventional.of(effects[trial.labels.chosen_visit_index()], plan.null)
        return replace(at_chosen_visit, by_visit=tuple(by_visit))

    def overall_model_means(self, trial: Trial, plan: Plan) -> ArmMeans:
        """Return the arms' means by one MMRM, with a mean for each region at each visit."""
        fit = _fit_mmrm("mmrm_overall", trial, plan, region=trial.region)

        def leave_one_out_influence() -> Floats:
            return fit["left_out"]

        return ArmMeans(fit["means"], fit["influence"], fit["df"].item(), leave_one_out_influence)

    def unadjusted_averages(self, trial: Trial, region: int, plan: Plan) -> Averages | None:
        """Average a region's pseudo-outcomes, and count only those seen at the chosen visit."""
        rows = np.flatnonzero((trial.region == region) & ~np.isnan(trial.outcome))
        region_alone = trial.taking(rows).as_one_region()
        averages = super().unadjusted_averages(region_alone, 0, plan)
        if averages is None:
            return None
        is_seen = _seen_at_chosen_visit(region_alone)
        seen_by_arm = np.bincount(region_alone.treated[is_seen], minlength=2)
        return averages._replace(patients=tuple(seen_by_arm.tolist()))

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return 1 for each patient who was seen at the chosen visit."""
        return {f"seen at {trial.labels.at}": _seen_at_chosen_visit(trial).astype(np.float64)}

    def description_fields(self, trial: Trial, plan: Plan) -> dict[str, Any]:
        """Return the target's observed means, by visit and arm."""
        visits = []
        for outcomes in trial.outcomes_by_visit.T:
            is_seen = trial.in_target & ~np.isnan(outcomes)
            control = _size_mean_and_error(outcomes[is_seen & ~trial.treated])
            treated = _size_mean_and_error(outcomes[is_seen & trial.treated])
            visits.append((control, treated))
        return {"visits": tuple(visits)}


def _seen_at_chosen_visit(trial: Trial) -> Mask:
    return ~np.isnan(trial.outcomes_by_visit[:, trial.labels.chosen_visit_index()])


def _in_region_seen_at_chosen_visit(trial: Trial) -> Mask:
    """Mark the patients whose region, before pooling, has anyone at the chosen visit."""
    region = trial.region_before_pooling
    return np.isin(region, region[_seen_at_chosen_visit(trial)])


def _size_mean_and_error(values: Floats) -> tuple[int, float | None, float | None]:
    """Return the number of values, and their mean and standard error unless they are very few."""
    if len(values) < _FEWEST_PLOTTED:
        return len(values), None, None
    standard_error = values.std(ddof=1) / math.sqrt(len(values))
    return len(values), float(values.mean()), float(standard_error)


def _fit_mmrm(r_function: str, trial: Trial, plan: Plan, **regions: Integers) -> dict[str, Floats]:
    """Call a function of `mmrm.R`, and refuse the visit at fault if no covariance can be fitted.

    `regions` are that function's arguments which hold each patient's region.
    """
    labels = trial.labels
    n_seen = (~np.isnan(trial.outcomes_by_visit)).sum(axis=0)
    for visit, outcomes in enumerate(trial.outcomes_by_visit.T):
        if n_seen[visit] > 2 and np.nanmin(outcomes) == np.nanmax(outcomes):
            cause = (
                f"{plan.outcome} does not vary at visit {labels.visits[visit]!r}, as a change does "
                "not at baseline."
            )
            raise _visit_error(cause, visit, labels, plan.visit)
    fit: dict[str, Floats] = r.fit(
        r_function,
        "the MMRM",
        y=trial.outcomes_by_visit,
        arm=trial.treated,
        w=trial.covariates,
        **regions,
        at=labels.chosen_visit_index() + 1,
        interactions=plan.treatment_interactions,
    )
    _check_covariance_was_fitted(fit, n_seen, labels, plan.visit)
    return fit


def _check_covariance_was_fitted(
    fit: dict[str, Floats], n_seen: Integers, labels: Labels, visit_column: Label
) -> None:
    """Refuse a visit that R found "sparse", or one of the visits that it found "alike".

    A "sparse" visit has too few patients. At "alike" visits, the outcomes determine one another.
    `n_seen` has the number of patients at each visit. R numbers the visits from 1.
    """
    visits = labels.visits
    start = f"Even the whole trial does not determine a covariance of {len(visits)} visits: "
    if "sparse" in fit:
        sparse = int(fit["sparse"].item()) - 1
        cause = f"{start}{visits[sparse]!r} has only {count(n_seen[sparse], 'patient')}."
        raise _visit_error(cause, sparse, labels, visit_column)
    if "alike" in fit:
        alike = (fit["alike"] - 1).tolist()

        def priority_for_leaving_out(visit: int) -> tuple[bool, int, int]:
            # A derived visit, such as each patient's last, is the one that most patients have.
            return visit != labels.chosen_visit_index(), n_seen[visit], visit

        names = listing(visits[visit] for visit in alike)
        cause = f"{start}in some patients, the outcomes at {names} fix one another."
        raise _visit_error(cause, max(alike, key=priority_for_leaving_out), labels, visit_column)


def _visit_error(cause: str, visit: int, labels: Labels, visit_column: Label) -> InputError:
    """Return an error that gives its `cause`, and says how to do without the visit at fault.

    `visit` is a position in `labels.visits`.
    """
    visit_label = labels.visits[visit]
    if visit_label == labels.at:
        way_out = message("Keep fewer of the other visits, with {where}.", where=keyword("where"))
    else:
        way_out = message(
            "Leave out {visit!r}, with the condition {condition!r} in {where}.",
            visit=visit_label,
            condition=f"{visit_column}!={visit_label}",
            where=keyword("where"),
        )
    return InputError(f"{cause} " + way_out)


def _notes_on_shared_covariance(shared: Floats, labels: Labels) -> list[NoteOrText]:
    """Note which regions are too small for a covariance, and so take the whole trial's.

    `shared` has two flags, the target's and the other regions', where 1 means that they take it.
    """
    target_shares, others_share = shared
    notes: list[NoteOrText] = []
    if target_shares:
        notes.append(
            warning(
                f"{labels.target} is too small for an unstructured covariance of "
                f"{len(labels.visits)} visits, so it takes the whole trial's. GC-local is then not "
                "its own MMRM."
            )
        )
    if others_share:
        notes.append(
            "The other regions are too small for a covariance of their own, and take the trial's."
        )
    return notes


def _design_of(trial: Trial, rows: Mask, plan: Plan) -> Design:
    """Return the working model's design for these patients alone, under the target's name."""
    alone = trial.taking(np.flatnonzero(rows)).as_one_region()
    return build_design(alone.with_target_named(trial.labels.target), plan)


def _warnings_on_unseen_regions(trial: Trial) -> list[Note]:
    """Warn if much of a merged target is in regions that have nobody at the chosen visit."""
    n_in_target = trial.in_target.sum()
    n_unseen = (trial.in_target & ~_in_region_seen_at_chosen_visit(trial)).sum()
    if n_unseen < _UNSEEN_SHARE * n_in_target:
        return []
    finding = (
        f"{n_unseen:,} of the target's {n_in_target:,} patients are in a region with nobody at "
        f"{trial.labels.at!r}. Its MMRM predicts them from their earlier visits, as if they were "
        "like the rest, and its intervals rest on that."
    )
    advice = message(" Consider leaving that region out, with {where}.", where=keyword("where"))
    return [warning(finding + advised(advice))]


def _effects_by_visit(trial: Trial, level: float) -> dict[int, Effect]:
    """Fit the protocol's MMRM, and return the effect at each visit that has one, by position."""
    columns = main_effects(trial)
    chosen_visit = trial.labels.chosen_visit_index()
    is_seen = ~np.isnan(trial.outcomes_by_visit)
    # By visit and column: whether the patients who were seen then determine that coefficient.
    is_used = np.array(
        [independent_columns(np.where(seen[:, np.newaxis], columns, 0.0)) for seen in is_seen.T]
    )
    has_residual_df = is_seen[:, chosen_visit].sum() > is_used[chosen_visit].sum()
    if not (is_used[chosen_visit, ARM_COLUMN] and has_residual_df):
        raise InputError(f"too few patients were seen at {trial.labels.at}")

    centre = np.nanmean(trial.outcomes_by_visit)
    spread = np.nanstd(trial.outcomes_by_visit) or 1
    standardised = (trial.outcomes_by_visit - centre) / spread
    fit = r.fit("mmrm_covariance", "the MMRM", y=standardised, z=columns, at=chosen_visit + 1)
    # `sigma` is the covariance between visits, and is empty if R could not fit it.
    if len(fit["sigma"]) == 0:
        raise InputError(_NO_COVARIANCE)
    fitted_visits = fit["visits"].astype(np.intp) - 1
    sigma = fit["sigma"].reshape(len(fitted_visits), -1)
    estimates = kenward_roger_by_visit(
        standardised[:, fitted_visits], columns, is_used[fitted_visits], sigma
    )

    effects = {}
    for visit, estimate in zip(fitted_visits.tolist(), estimates, strict=True):
        intercept_and_arm, covariance, df = estimate
        if is_used[visit, ARM_COLUMN] and df > 0 and np.linalg.eigvalsh(covariance).min() > 0:
            # This undoes the standardising. Only the intercept was shifted by the centre.
            coefficients = intercept_and_arm * spread + [centre, 0]
            effects[visit] = from_coefficients(coefficients, covariance * spread**2, df, level)
    return effects
