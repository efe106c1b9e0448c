"""Checks of one option's value.

A check takes the option's name, for its error, and returns the value in its plain Python form.
"""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import Text, keyword, listing, message, nearest, spelled


def refusal(name: str, wanted: Text, value: object, advice: str = "") -> InputError:
    """Return the error that says what an option must be. Any `advice` starts with a space."""
    return InputError(
        message(
            "{option} must be {wanted}, not {value!r}.{advice}",
            option=keyword(name),
            wanted=wanted,
            value=value,
            advice=advice,
        )
    )


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return the value if it is one of `choices`. The error offers the nearest choice."""
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, f"one of {listing(choices)}", value, nearest(value, choices))
    return value


def known_keys(keys: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first key that is not `known`. The caller starts the error with where it is."""
    for name in keys:
        if name not in known:
            raise InputError(f"there is no key {name!r}.{nearest(name, known)}")


def switch(name: str, value: object) -> bool:
    """Return a Python or NumPy boolean as a `bool`. The numbers 0 and 1 are refused."""
    if not isinstance(value, bool | np.bool_):
        wanted = spelled("True or False", flags="True or False", in_plan="true or false")
        raise refusal(name, wanted, value)
    return bool(value)


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return an integer from `least` to `most`, both included. A boolean is refused."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    if most == math.inf:
        raise refusal(name, f"a whole number, {least} or more", value)
    raise refusal(name, f"a whole number, from {least} to {most}", value)


def fraction(name: str, value: object) -> float:
    """Return a number that lies strictly between 0 and 1."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise refusal(name, "a number between 0 and 1", value)


def number(name: str, value: object) -> float:
    """Return a finite number as a `float`. A boolean is refused."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise refusal(name, "a finite number", value)


def positive(name: str, value: object) -> float:
    """Return a finite number that is above 0."""
    finite_number = number(name, value)
    if finite_number <= 0:
        raise refusal(name, "a positive number", value)
    return finite_number


def text(name: str, value: object) -> str:
    """Return the value if it is text."""
    if not isinstance(value, str):
        raise refusal(name, "text, in quotes", value)
    return str(value)


def single(name: str, value: object) -> Hashable:
    """Return one name or label. Anything that cannot be hashed, such as a list, is refused."""
    if not isinstance(value, Hashable):
        raise refusal(name, "a single name or label", value)
    return value


def several(name: str, value: object) -> tuple[Any, ...]:
    """Return one label or many as a tuple, and None as an empty tuple."""
    if value is None:
        return ()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return (single(name, value),)
    if isinstance(value, set | frozenset):
        # A set's order changes from run to run, and the lasso's result depends on column order.
        value = sorted(value, key=str)
    return tuple(single(name, label) for label in value)


def one_or_several(name: str, value: object) -> Hashable:
    """Return no label as None, one label as it is, and several different labels as a tuple."""
    labels = tuple(dict.fromkeys(several(name, value)))
    if not labels:
        return None
    return labels[0] if len(labels) == 1 else labels


def pairs(name: str, value: object, wanted: str) -> tuple[tuple[Any, Any], ...]:
    """Return a mapping as a tuple of its items. `wanted` describes the mapping for the error."""
    if value is None:
        return ()
    if isinstance(value, Mapping):
        return tuple(value.items())
    # A plan that is copied is checked again, and its mappings are then tuples already.
    if isinstance(value, tuple) and all(_is_pair(item) for item in value):
        return value
    raise refusal(name, wanted, value)


def _is_pair(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2
