"""Which arm is treated and which is the control: never decided by the labels' order."""

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column

_NO_AND_YES = (("0", "1"), ("false", "true"), ("n", "y"), ("no", "yes"))
_CONTROL_NAMES = ("placebo", "control")


def yes_code(labels: tuple[Label, ...]) -> int | None:
    """The index of the label that means yes, when the labels are a no-and-yes pair."""
    if len(labels) != 2:
        return None
    words = [_word(label) for label in labels]
    for no, yes in _NO_AND_YES:
        if sorted(words) == [no, yes]:
            return words.index(yes)
    return None


def means_yes(label: Label) -> bool:
    return any(_word(label) == yes for _, yes in _NO_AND_YES)


def means_no(label: Label) -> bool:
    return any(_word(label) == no for no, _ in _NO_AND_YES)


def _word(label: Label) -> str:
    number = as_number(label)
    return str(label).casefold() if number is None else f"{number:.17g}"


def choose_arms(column: Column, control: Label, treated: Label) -> tuple[int, int]:
    """The codes of the control arm and of the treated arm."""
    labels = column.labels
    if len(labels) < 2:
        found = f"only one arm, {labels[0]!r}" if labels else "no values"
        raise InputError(f"Column {column.name!r} has {found}. Two arms are needed.")
    first = None if control is None else column.code_of(control, "control")
    second = None if treated is None else column.code_of(treated, "treated")
    if first is not None and second is not None:
        if first == second:
            raise InputError(
                keyword("treated") + " and " + keyword("control") + f" both name {labels[first]!r}."
            )
        return first, second

    controls = [code for code, label in enumerate(labels) if _word(label) in _CONTROL_NAMES]
    if len(labels) == 2:
        if first is not None:
            return first, 1 - first
        second = yes_code(labels) if second is None else second
        if second is not None:
            return 1 - second, second
        if len(controls) == 1:
            return controls[0], 1 - controls[0]

    likely = [code for code in (first, *controls, *range(len(labels))) if code is not None]
    first = next(code for code in likely if code != second)
    second = next(c for c in (second, *range(len(labels))) if c is not None and c != first)
    request = "Say which is treated" if len(labels) == 2 else "Choose two"
    raise InputError(
        f"Column {column.name!r} has {len(labels):,} arms: {listing(labels)}.\n"
        f"{request}, for example " + setting(treated=labels[second], control=labels[first]) + "."
    )
