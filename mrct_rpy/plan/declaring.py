"""How a keyword is declared. Its check, signature, docstring and flag all follow from that.

A class of keywords inherits from `Keywords`, has the decorator `declared`, and has one field for
each keyword. The field's value is a call of `option`, and the string below it is its help.
"""

import ast
import functools
import inspect
import math
import sys
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from itertools import pairwise
from types import MappingProxyType
from typing import (
    TYPE_CHECKING,
    Any,
    NamedTuple,
    ParamSpec,
    Protocol,
    TypeVar,
    get_args,
    get_origin,
)

from mrct_rpy.errors import KeywordError
from mrct_rpy.notes import nearest
from mrct_rpy.plan import checks

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**traits):
        """Stand in for a decorator that Python 3.10 lacks, and that only type checkers read."""
        return lambda decorator: decorator


P = ParamSpec("P")
T = TypeVar("T")
In = TypeVar("In", contravariant=True)
Out = TypeVar("Out", covariant=True)

QUESTION = "The question"
MODEL = "The model"
BORROWING = "What is borrowed"
DATA = "The data"
DRAWS = "Random draws and replicates"
OUTPUT = "Output"
SECTIONS = (QUESTION, MODEL, BORROWING, DATA, DRAWS, OUTPUT)
"""The headings under which keywords are listed, in their order."""


class Given(Protocol[In, Out]):
    """Tells a type checker that a keyword is given as the type `In`, and kept as the type `Out`."""

    def __get__(self, options: object, owner: object) -> Out: ...
    def __set__(self, options: object, value: In) -> None: ...


class Takes(NamedTuple):
    """The kind of value that a keyword takes: how it is checked, and how the command reads it."""

    check: Callable[[str, Any], object]
    """Takes the keyword's name and value, and returns the value to keep."""
    form: str = ""
    """The value's placeholder in the command's help, such as "N", which also decides how the flag
    is parsed. A final "..." lets the flag repeat. A flag with no form or choices is a switch."""
    choices: tuple[str, ...] = ()
    """The only words that the flag takes, if they are fixed."""


SWITCH = Takes(checks.switch)
TEXT = Takes(checks.text, "TEXT")
COLUMN = Takes(checks.single, "COLUMN")
COLUMNS = Takes(checks.several, "A,B")
LABEL = Takes(checks.single, "LABEL")
LABELS = Takes(checks.one_or_several, "LABEL...")
NUMBER = Takes(checks.number, "X")
POSITIVE = Takes(checks.positive, "X")
FRACTION = Takes(checks.fraction, "P")


def whole_number(least: int, most: float = math.inf) -> Takes:
    """Declare that a keyword takes an integer from `least` to `most`."""
    return Takes(functools.partial(checks.whole_number, least=least, most=most), "N")


def choice(literal: object) -> Takes:
    """Declare that a keyword takes one of the words of a `Literal` type."""
    choices = get_args(literal)
    return Takes(functools.partial(checks.one_of, choices=choices), choices=choices)


def option(section: str, takes: Takes, *, default: Any = MISSING) -> Any:
    """Return a keyword's dataclass field. `section` is its heading in the command's help.

    A keyword with no default is required. None is left unchecked only if the default is None.
    """
    return field(default=default, metadata={"section": section, "takes": takes})


# mypy is not told that the class is frozen. If it were, an inherited field of the type
# `Given[In, Out]` would be read as `In`, where it is kept as `Out`.
@dataclass_transform(kw_only_default=True, field_specifiers=(option, field))
def declared(options: type[T]) -> type[T]:
    """Make a class of `option`s a frozen dataclass, whose docstring lists them at {keywords}.

    An option's help is the docstring below it. The command shows only the first paragraph.
    """
    frozen_class: Any = dataclass(frozen=True, kw_only=True)(options)
    for keyword_field in options_of(frozen_class).values():
        if "help" in keyword_field.metadata:  # The field is inherited.
            continue
        docstrings = _attribute_docstrings(frozen_class.__module__)
        docstring = docstrings.get((frozen_class.__name__, keyword_field.name), "")
        metadata = {**keyword_field.metadata, "help": inspect.cleandoc(docstring)}
        keyword_field.metadata = MappingProxyType(metadata)
    frozen_class.__init__ = with_keywords_checked(frozen_class.__init__)
    frozen_class.__doc__ = _with_keywords_listed(frozen_class.__doc__, frozen_class)
    return options


@functools.cache
def _attribute_docstrings(module_name: str) -> dict[tuple[str, str], str]:
    """Return the string below each attribute of a module's classes, by class and attribute.

    Python itself keeps none of these strings, so they are read from the module's source.
    """
    try:
        source = inspect.getsource(sys.modules[module_name])
    except OSError:  # An installation of bytecode alone has no help.
        return {}
    docstrings = {}
    for definition in ast.parse(source).body:
        if not isinstance(definition, ast.ClassDef):
            continue
        for statement, following in pairwise(definition.body):
            if isinstance(statement, ast.AnnAssign) and isinstance(following, ast.Expr):
                attribute = ast.unparse(statement.target)
                docstrings[definition.name, attribute] = ast.literal_eval(following.value)
    return docstrings


def _with_keywords_listed(docstring: str | None, options: Any) -> str:
    """Return a docstring with {keywords} replaced by each option and its help, by section."""
    keyword_fields = sorted(options_of(options).values(), key=_place_of_section)
    entries = []
    for keyword_field in keyword_fields:
        indented_help = textwrap.indent(keyword_field.metadata["help"], "    ")
        entries.append(f"{keyword_field.name}\n{indented_help}")
    return inspect.cleandoc(docstring or "").replace("{keywords}", "\n".join(entries))


def _place_of_section(keyword_field: Field[Any]) -> int:
    return SECTIONS.index(keyword_field.metadata["section"])


def options_of(*classes: Any) -> dict[str, Field[Any]]:
    """Return the fields that these classes declare with `option`, by name and in their order.

    Each field's `metadata` holds its "section", what it "takes", and its "help".
    """
    keyword_fields = {}
    for options in classes:
        for candidate in fields(options):
            # Only a field that `option` has made has metadata.
            if candidate.metadata:
                keyword_fields[candidate.name] = candidate
    return keyword_fields


def take(options: type[T], keywords: dict[str, Any], *arguments: object) -> T:
    """Remove from `keywords` those that the class `options` takes, and make an instance of them.

    Any `arguments` are passed to the class by position.
    """
    names = [name for name in inspect.signature(options).parameters if name in keywords]
    taken = {name: keywords.pop(name) for name in names}
    return options(*arguments, **taken)


def taking(
    options: Callable[P, object], **refused: str
) -> Callable[[Callable[..., T]], Callable[P, T]]:
    """Return a decorator that gives a function of `**keywords` these options' signature and docs.

    `refused` maps a keyword that users might expect to the reason why the function lacks it.
    """

    def decorate(function: Any) -> Callable[P, T]:
        declared_parameters = inspect.signature(options).parameters.values()
        parameters = [_with_input_type(parameter) for parameter in declared_parameters]
        function.__signature__ = inspect.signature(function).replace(parameters=parameters)
        function.__annotations__ |= {
            parameter.name: parameter.annotation for parameter in parameters
        }
        function.__doc__ = _with_keywords_listed(function.__doc__, options)
        return with_keywords_checked(function, refused)

    return decorate


def _with_input_type(parameter: inspect.Parameter) -> inspect.Parameter:
    """Return a parameter of the type `Given[In, Out]` as one of the type `In`, which users pass."""
    if get_origin(parameter.annotation) is not Given:
        return parameter
    input_type, _kept_type = get_args(parameter.annotation)
    return parameter.replace(annotation=input_type)


def with_keywords_checked(
    function: Callable[P, T], refused: Mapping[str, str] | None = None
) -> Callable[P, T]:
    """Wrap a function so that an unknown or a missing keyword raises a helpful `KeywordError`.

    The error offers the nearest keyword, or gives the reason that `refused` has for the keyword.
    """
    parameters = inspect.signature(function).parameters
    required = [name for name, parameter in parameters.items() if _is_required_keyword(parameter)]
    # Users call a class by its name, and know nothing of its `__init__`.
    called_name = function.__qualname__.removesuffix(".__init__").split(".")[-1]

    @functools.wraps(function)
    def check_and_call(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords:
            if refused and name in refused:
                raise KeywordError(f"{called_name} takes no {name}: {refused[name]}.")
            if name not in parameters:
                suggestion = nearest(name, parameters)
                raise KeywordError(f"{called_name} has no keyword {name!r}.{suggestion}")
        for name in required:
            if name not in keywords:
                raise KeywordError(f"{called_name} needs the keyword {name!r}.")
        return function(*arguments, **keywords)

    return check_and_call


def _is_required_keyword(parameter: inspect.Parameter) -> bool:
    return parameter.kind is parameter.KEYWORD_ONLY and parameter.default is parameter.empty


@declared
class Keywords:
    """The base of every class of keywords, which checks each keyword without the data.

    The checked value is the one kept: lists become tuples, and mappings tuples of their items.
    """

    def __post_init__(self) -> None:
        for name, keyword_field in options_of(type(self)).items():
            value = getattr(self, name)
            if value is None and keyword_field.default is None:
                continue
            object.__setattr__(self, name, keyword_field.metadata["takes"].check(name, value))
