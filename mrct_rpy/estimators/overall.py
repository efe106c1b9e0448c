"""The whole trial's effect, allowing for region."""

from collections.abc import Iterator

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.unpenalised import Fit, ave_local, gc_local
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Trial, build_design, check_estimable
from mrct_rpy.trial.endpoints import endpoint_of


def overall_effect(trial: Trial, plan: Plan) -> Effect:
    if own := endpoint_of(plan).overall:
        # A model's own standard error for the whole trial is kept under this method's name.
        return Fit("Ave-pooled", own(trial.informative, plan)).effect(trial.informative, plan)
    return standardised_by_region(trial, plan).effect(trial.as_one_region(), plan)


def standardised_by_region(trial: Trial, plan: Plan) -> Fit:
    """Each region's own means, weighted by its size. It takes `trial.as_one_region()` as target.

    Regions too small for the model are taken together, with plain averages if need be. With
    under two patients in an arm even then, they join the smallest other region.
    """
    regions = [
        trial.region == code for code in np.argsort(trial.patients.sum(axis=1), kind="stable")
    ]
    fitted = [(rows, _own_model(trial, rows, plan)) for rows in regions]
    parts = [(rows, arms) for rows, arms in fitted if arms]
    small = ~np.any([np.zeros_like(trial.treated), *(rows for rows, _ in parts)], axis=0)
    if small.any():
        if np.bincount(trial.treated[small], minlength=2).min() < 2 and parts:
            small = small | parts.pop(0)[0]
        together = build_design(trial.taking(np.flatnonzero(small)).as_one_region(), plan)
        parts.append((small, _own_model(trial, small, plan) or ave_local(together).arms))

    def joined(corrected: bool) -> Floats:
        # A part's weight, n_r / n, cancels the change from its own n_r to the trial's n.
        influence = np.empty((len(trial.treated), 2))
        for rows, arms in parts:
            assert arms.leverage_corrected
            influence[rows] = arms.leverage_corrected() if corrected else arms.influence
        return influence

    means = np.sum([rows.mean() * arms.means for rows, arms in parts], axis=0)
    df = sum(arms.df for _, arms in parts)
    return Fit("The overall effect", ArmMeans(means, joined(False), df, lambda: joined(True)))


def regional_means(trial: Trial, plan: Plan) -> Iterator[Floats | None]:
    """Each region's by GC-local, or its plain ones if it is too small. None if it lacks an arm."""
    for code, sizes in enumerate(trial.patients):
        rows = trial.region == code
        arms = _own_model(trial, rows, plan) if sizes.all() else None
        if arms is None and sizes.all():
            arms = average(trial.outcome, trial.treated, rows, trial.exposure)
        yield arms.means if arms else None


def _own_model(trial: Trial, rows: Mask, plan: Plan) -> ArmMeans | None:
    design = build_design(trial.taking(np.flatnonzero(rows)).as_one_region(), plan)
    try:
        check_estimable(design, plan)
    except InputError:
        return None
    return gc_local(design).arms
