"""Every keyword of an analysis, each declared once."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, get_args

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import Scale
from mrct_rpy.notes import keyword, message
from mrct_rpy.plan import checks
from mrct_rpy.plan.declaring import (
    BORROWING,
    COLUMN,
    COLUMNS,
    DATA,
    DRAWS,
    FRACTION,
    LABEL,
    LABELS,
    MODEL,
    NUMBER,
    OUTPUT,
    POSITIVE,
    QUESTION,
    SWITCH,
    TEXT,
    Given,
    Keywords,
    Takes,
    choice,
    declared,
    option,
    whole_number,
)
from mrct_rpy.plan.selectors import SELECTORS, Selector, SelectorName
from mrct_rpy.plan.where import Where, check_where

FamilyName = Literal["gaussian", "binomial", "poisson", "rmst", "risk", "cox"]
ScaleName = Literal["difference", "ratio", "odds_ratio", "hazard_ratio"]
Ties = Literal["efron", "breslow"]
Variance = Literal["plugin", "hc3", "score", "bootstrap"]
Better = Literal["higher", "lower"]
Missing = Literal["omit", "error"]

FilePath = str | os.PathLike[str]
Label = Hashable
"""A column's name, or a value in one: text, a number or a boolean."""
Several = Given[Label | Iterable[Label], tuple[Label, ...]]
"""One label or many, which are kept as a tuple."""
OneOrSeveral = Given[Label | Iterable[Label], Label]
"""One label, which is kept as it is, or many, which are kept as a tuple."""
Pool = Literal["others"] | tuple[tuple[Label, Label], ...]
"""Either "others", or pairs of a region and the group that it is merged into."""

_FEWEST_FOLDS = 3  # cv.glmnet refuses fewer.


def _check_pool(name: str, pool: object) -> Pool:
    """Return "others", or pairs of a region and the group that it is merged into."""
    if isinstance(pool, str) and pool == "others":
        return "others"
    groups = checks.pairs(name, pool, "'others' or a mapping from region to group")
    return tuple((region, checks.single(name, group)) for region, group in groups)


def _check_folds(name: str, folds: object) -> str | int:
    """Return the name of a column of folds, or a number of folds."""
    if isinstance(folds, str):
        return folds
    return checks.whole_number(name, folds, least=_FEWEST_FOLDS)


def _check_selector(name: str, selector: object) -> Selector:
    """Return a selector as it is, and a selector's name as that selector with its defaults."""
    if isinstance(selector, Selector):
        return selector
    selector_class = SELECTORS[checks.one_of(name, selector, SELECTORS)]
    return selector_class()


def _check_scale(name: str, scale: object) -> str | Scale:
    """Return a user's `Scale`, or the name of a built-in scale."""
    if isinstance(scale, Scale):
        return scale
    return checks.one_of(name, scale, get_args(ScaleName))


@declared
class Roles(Keywords):
    """The three columns that every analysis of a trial's patients needs."""

    outcome: Label = option(QUESTION, COLUMN)
    """The column of outcomes."""
    treatment: Label = option(QUESTION, COLUMN)
    """The column of randomised arms."""
    region: Label = option(QUESTION, COLUMN)
    """The column of regions."""


@declared
class Target(Keywords):
    """The keyword that one region's analysis has, and that a comparison of every region lacks."""

    target: Several = option(QUESTION, Takes(checks.several, "LABEL..."))
    """The region to estimate, a pooled group, or several to take together."""


@declared
class Options(Keywords):
    """The other keywords that one region's analysis and a comparison of every region both take.

    Their order is that of signatures and saved plans. The first argument of each `option` says
    which part of the analysis the keyword belongs to.
    """

    covariates: Several = option(MODEL, COLUMNS, default=())
    """Baseline columns. Text, booleans and Categoricals are categories.

    A stray '<50' or '12 mg' among numbers is an error, unless the column is `categorical`."""
    categorical: Several = option(MODEL, COLUMNS, default=())
    """Those covariates or prognostic columns whose numbers are codes for categories."""
    treated: OneOrSeveral = option(QUESTION, LABELS, default=None)
    """The treated arm, or several to take together. It is inferred from 0/1, true/false, Y/N and
    yes/no, or when the other of two arms is called placebo or control."""
    control: OneOrSeveral = option(QUESTION, LABELS, default=None)
    """The control arm or arms. Others are left out, and counted."""
    event: OneOrSeveral = option(QUESTION, LABELS, default=None)
    """The outcomes that count as 1, against all others. Inferred as the treated arm is.

    Neither ever follows from the labels' order. With a `status` of 0, 1 and 2, `event=1` makes 2 a
    competing event. Text is told by its words, such as "lost" or "death", and a label that could be
    either is censored with a warning."""
    family: FamilyName | None = option(QUESTION, choice(FamilyName), default=None)
    """By default binomial for a two-valued outcome, and otherwise gaussian. For a time to an event,
    with censored or status: cox (a hazard ratio); or up to a horizon, rmst (a restricted mean) or
    risk."""
    scale: ScaleName | Scale = option(
        QUESTION, Takes(_check_scale, choices=get_args(ScaleName)), default="difference"
    )
    """The effect's measure.

    In Python, also a `Scale` of your own."""
    treatment_interactions: bool = option(MODEL, SWITCH, default=True)
    """Give the working model treatment-by-covariate terms."""
    pool: Given[Pool | Mapping[Any, Label] | None, Pool] = option(
        MODEL, Takes(_check_pool, "LABEL=GROUP..."), default=()
    )
    """Regions, each with the group to merge it into; or 'others', for all but the target."""
    folds: int | str = option(BORROWING, Takes(_check_folds, "N|COLUMN"), default=10)
    """How many folds, or their column."""
    seed: int = option(DRAWS, whole_number(least=0), default=0)
    """Draws the folds and the replicates. No global random state is read or changed."""
    level: float = option(MODEL, FRACTION, default=0.95)
    """The intervals' confidence level."""
    where: Given[Mapping[Any, Any] | Iterable[Any] | None, Where] = option(
        DATA, Takes(check_where, "COLUMN=VALUE..."), default=()
    )
    """The rows to analyse: conditions such as 'AGE>=65' and 'DTYPE!=LOCF'. With = twice for a
    column, either value.

    In Python, also a mapping from column to value or values."""
    selector: Given[SelectorName | Selector, Selector] = option(
        BORROWING, Takes(_check_selector, choices=tuple(SELECTORS)), default="lasso"
    )
    """Chooses what to borrow. 'none' leaves out the penalised row, and the time that it takes.

    In Python, `AdaptiveLasso(...)`, `SCAD(...)` and `MCP(...)` take settings."""
    variance: Variance = option(MODEL, choice(Variance), default="plugin")
    """plugin: the delta method on the influence function. hc3: the same, corrected for a small
    region, with t intervals. score: for a binary outcome, Miettinen and Nurminen's tests and
    intervals, which allow for few events or none. bootstrap: percentile intervals, with the weights
    and lambda chosen afresh in each resample."""
    replicates: int = option(DRAWS, whole_number(least=2), default=1000)
    """How many resamples or trials."""
    strata: Several = option(MODEL, COLUMNS, default=())
    """The columns by which permuted blocks were stratified, within each region."""
    margin: float | None = option(QUESTION, NUMBER, default=None)
    """For non-inferiority: 0.08 for a risk difference of 8%, or a ratio such as 1.3."""
    better: Better | None = option(QUESTION, choice(Better), default=None)
    """Which effect is better. With no margin, superiority is tested."""
    primary: Given[str | None, str] = option(QUESTION, Takes(checks.single, "METHOD"), default=None)
    """The row that leads, is marked, and gives any verdict. By default the guarded row leads.
    Beside that row, a verdict is GC-local's.

    A printed table always has the named row and the verdict's. In a plan file, "GC-local" counts as
    not given unless the plan has `format_version = 2`."""
    exposure: Label = option(QUESTION, COLUMN, default=None)
    """With poisson: the follow-up times, which make a rate."""
    status: Label = option(QUESTION, COLUMN, default=None)
    """For a time: the column in which 1 is an event."""
    censored: Label = option(QUESTION, COLUMN, default=None)
    """For a time: the column in which 0 is an event, as in CNSR."""
    horizon: float | None = option(QUESTION, POSITIVE, default=None)
    """With rmst or risk: the time up to which it counts."""
    id: Label = option(DATA, COLUMN, default=None)
    """The subjects' column, if not USUBJID. It must not repeat.

    With neither, each row is a patient. A join matches ids as text, and by number only where that
    is unique: 7 is '007', but '101.1' is not '101.10'."""
    missing: Missing = option(DATA, choice(Missing), default="omit")
    """Leave out rows with gaps, or refuse them."""
    fill_covariates: bool = option(DATA, SWITCH, default=False)
    """Fill gaps without regard to arm, and add an indicator."""
    fill_outcome: Label = option(DATA, LABEL, default=None)
    """The label that a missing binary outcome takes."""
    imputation: Label = option(DATA, COLUMN, default=None)
    """Numbers stacked imputations, to pool by Rubin's rules.

    The data before imputation are refused, or left out if they are number 0 of mice's, Stata's or
    SPSS's column."""
    case_sensitive: bool | None = option(DATA, SWITCH, default=None)
    """Keep apart a column's labels that differ only in case or spacing. By default they are one
    label, with a note.

    Single letters such as 'a' and 'A' stay apart with a warning, except for y, n, m, f and t. A
    name that you spell in another case or spacing is found if only one fits."""
    missing_codes: Several = option(DATA, Takes(checks.several, "X,ND"), default=())
    """Further values that are missing, in any column but the subjects'.

    An empty cell, '.', '.A' to '.Z' and 'NaN' always are, and among numbers also 'NA', 'N/A',
    '#N/A' and 'NULL'. For 'NA' among text, see `na_label`."""
    na_label: Several = option(DATA, COLUMNS, default=())
    """The columns in which the text 'NA' is a label, such as North America.

    By default 'NA' is a label in the region column. It is also a label in a column of categories
    from a typed source, which is any source but a text file or a workbook. It is missing among
    numbers, dates or yes and no, and in the outcome, the arm and the visit."""
    na_missing: Several = option(DATA, COLUMNS, default=())
    """The columns in which the text 'NA' is a missing value."""
    all_subjects: bool = option(DATA, SWITCH, default=False)
    """Subjects of the joined table who have no row enter with a missing outcome. Conditions on its
    columns then choose the population, and the others choose rows."""
    ties: Ties | None = option(QUESTION, choice(Ties), default=None)
    """With cox: efron, as R, or breslow, as SAS."""
    visit: Label = option(QUESTION, COLUMN, default=None)
    """For an MMRM, with a row a subject and visit: the visits."""
    at: Label = option(QUESTION, LABEL, default=None)
    """The visit whose effect is wanted."""
    prognostic: Several = option(MODEL, COLUMNS, default=())
    """Baseline columns, which may be many and have gaps. A score is learned from them in the other
    regions, and is one more covariate."""


@declared
class Estimates(Keywords):
    """The columns of a published table, which has one row a region."""

    estimate: Label = option(QUESTION, COLUMN, default=None)
    """The column of each region's estimate."""
    se: Label = option(QUESTION, COLUMN, default=None)
    """The column of standard errors: for a ratio, that of the logarithm."""
    conf_low: Label = option(QUESTION, COLUMN, default=None)
    """In place of standard errors, the column of lower limits, at the confidence level given."""
    conf_high: Label = option(QUESTION, COLUMN, default=None)
    """The column of upper limits."""
    ratio: bool = option(QUESTION, SWITCH, default=False)
    """The estimates and limits are ratios."""
    patients: Label = option(QUESTION, COLUMN, default=None)
    """The column of patients, or for a hazard ratio of events. They set the priors' scales."""
    overall: Label = option(QUESTION, LABEL, default=None)
    """The whole trial's row, or 'none'. By default it is found by its name or its figures.

    It is left out. But if the regions hold under 85% of its information, or fewer of its
    `patients`, it is the overall effect, and the rest of the trial is recovered by subtraction,
    which is approximate. Without it, regions that overlap cannot be seen to."""


@declared
class Shrinkage(Keywords):
    """The prior by which each region's effect is shrunk towards the others'."""

    tau_scale: float | None = option(MODEL, POSITIVE, default=None)
    """The scale of the half-normal prior on the SD of the effect between regions."""


def _check_table_number(name: str, table_number: object) -> str:
    """Return a table's number as text. It may be given as an integer."""
    if isinstance(table_number, int):
        return str(table_number)
    return checks.text(name, table_number)


@declared
class Layout(Keywords):
    """What a table shows, and how a filed one is headed. They change no figure."""

    rows: Given[str | Iterable[str] | None, tuple[str, ...]] = option(
        OUTPUT, Takes(checks.several, "A,B"), default=()
    )
    """The rows of each table, in order, by their methods' names; or 'all'."""
    decimals: int | None = option(OUTPUT, whole_number(least=0), default=None)
    """Decimal places of each effect: by default 2 for a hazard ratio, and else by its precision."""
    table_number: Given[str | int | None, str | None] = option(
        OUTPUT, Takes(_check_table_number, "TEXT"), default=None
    )
    """RTF: the table's number, such as 14.2.1."""
    title: str | None = option(OUTPUT, TEXT, default=None)
    """RTF and HTML: the title, in place of the automatic one."""
    population: str | None = option(OUTPUT, TEXT, default=None)
    """RTF: the population's line."""
    header: str | None = option(OUTPUT, TEXT, default=None)
    """RTF: the top of each page."""
    footer: str | None = option(OUTPUT, TEXT, default=None)
    """RTF: the foot of each page."""


def _check_sheet(name: str, sheet: object) -> str | int:
    """Return a sheet's name, or its place counted from 1."""
    if isinstance(sheet, str):
        return sheet
    return checks.whole_number(name, sheet, least=1)


def _check_encoding(name: str, encoding: Any) -> object:
    """Return an encoding's name if Python can encode text with it."""
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        wanted = "an encoding's name, such as 'cp1252', 'cp932' or 'gb18030'"
        raise checks.refusal(name, wanted, encoding) from None
    return encoding


def _check_delimiter(name: str, delimiter: object) -> str:
    """Return the one character between columns, which is neither a quote nor a line break."""
    if delimiter in ("tab", "\\t"):  # A tab itself is hard to type in a shell.
        return "\t"
    if isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n':
        return delimiter
    raise checks.refusal(name, "one character, or 'tab'", delimiter)


@declared
class Reading(Keywords):
    """What a file leaves ambiguous. None means that it is found from the file."""

    sheet: str | int | None = option(DATA, Takes(_check_sheet, "SHEET"), default=None)
    """A workbook's sheet, by its name or its place from 1; or a table of an .RData or a .zip."""
    header_row: int | None = option(DATA, whole_number(least=1), default=None)
    """The line or row, from 1, that names the columns.

    Title rows, empty rows and columns, a repeated header, a total and a footnote are skipped."""
    encoding: str | None = option(DATA, Takes(_check_encoding, "NAME"), default=None)
    """The text's encoding, such as cp932.

    UTF-8, UTF-16, and the Western, Japanese and Chinese code pages are detected. Another code page
    can pass for one of these."""
    delimiter: str | None = option(DATA, Takes(_check_delimiter, "MARK"), default=None)
    """What stands between columns, or 'tab'."""
    decimal: str | None = option(DATA, choice(Literal[".", ","]), default=None)
    """The decimal mark.

    '1,234' is a decimal if the file's other numbers use commas so, a thousand if its column has
    such values as '987.5', and otherwise an error. '1.234' is a decimal, but an error if nothing
    else has a point and the file has semicolons, decimal commas, or whole hundreds there."""


def _check_path(name: str, path: object) -> object:
    if not isinstance(path, str | os.PathLike):
        raise checks.refusal(name, "a path", path)
    return path


def _accept_any(name: str, value: object) -> object:
    return value


@declared
class Compute(Keywords):
    """Where the work runs. Nothing here changes a number."""

    jobs: int = option(DRAWS, whole_number(least=-1), default=1)
    """Share replicates, regions or a large trial's folds between this many cores; -1 for all."""
    scheduler: Any = option(DRAWS, Takes(_accept_any, "ADDRESS"), default=None)
    """Run on the Dask cluster at this address.

    In Python, also a client. Each worker needs R, this package and one thread. A lost worker costs
    only the batches in hand. A lost scheduler is an error, from which a `checkpoint` resumes."""
    checkpoint: FilePath | None = option(DRAWS, Takes(_check_path, "PATH"), default=None)
    """Keep finished replicates here, and resume from it.

    The same call resumes a killed run, or extends it to more replicates, and other settings are
    refused. A run of several parts takes a folder."""
    progress: bool = option(DRAWS, SWITCH, default=True)
    """Show the progress of a long run."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jobs == 0:
            raise checks.refusal("jobs", "a number of cores, or -1 for all", 0)
        if self.jobs != 1 and self.scheduler is not None:
            raise InputError(
                message(
                    "Give {jobs} for this machine's cores, or {scheduler} for a cluster, but not "
                    "both.",
                    jobs=keyword("jobs"),
                    scheduler=keyword("scheduler"),
                )
            )
