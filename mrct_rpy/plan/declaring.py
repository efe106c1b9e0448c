"""How a keyword is declared. Its check, signature, docstring and flag all follow from that."""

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
    dataclass_transform = lambda **traits: lambda decorator: decorator  # noqa: E731 (Python 3.10 lacks it)

P = ParamSpec("P")
T = TypeVar("T")
In = TypeVar("In", contravariant=True)
Out = TypeVar("Out", covariant=True)

SECTIONS = QUESTION, MODEL, BORROWING, DATA, DRAWS, OUTPUT = (
    "The question",
    "The model",
    "What is borrowed",
    "The data",
    "Random draws and replicates",
    "Output",
)


class Given(Protocol[In, Out]):
    """Tells a type checker that a keyword is given as one type, and kept as another."""

    def __get__(self, options: object, owner: object) -> Out: ...
    def __set__(self, options: object, value: In) -> None: ...


class Takes(NamedTuple):
    """`check` takes the keyword's name and value, and returns the value to keep.

    `form` is how the command takes it: as a switch if that is empty, or else one of its `choices`.
    """

    check: Callable[[str, Any], object]
    form: str = ""
    choices: tuple[str, ...] = ()


SWITCH, TEXT = Takes(checks.switch), Takes(checks.text, "TEXT")
COLUMN, COLUMNS = Takes(checks.single, "COLUMN"), Takes(checks.several, "A,B")
LABEL, LABELS = Takes(checks.single, "LABEL"), Takes(checks.one_or_several, "LABEL...")
NUMBER, POSITIVE = Takes(checks.number, "X"), Takes(checks.positive, "X")
FRACTION = Takes(checks.fraction, "P")


def whole(least: int, most: float = math.inf) -> Takes:
    return Takes(functools.partial(checks.whole_number, least=least, most=most), "N")


def choice(literal: object) -> Takes:
    choices = get_args(literal)
    return Takes(functools.partial(checks.one_of, choices=choices), choices=choices)


def option(section: str, takes: Takes, *, default: Any = MISSING) -> Any:
    """`section` is its heading in the command's help. One that is None by default may stay so."""
    return field(default=default, metadata={"section": section, "takes": takes})


# It is not said to be frozen, or mypy would give an inherited field the type that it was given as.
@dataclass_transform(kw_only_default=True, field_specifiers=(option, field))
def declared(options: type[T]) -> type[T]:
    """A frozen dataclass of `option`s, which its docstring lists wherever it has {keywords}.

    An option's help is the docstring below it. The command shows only the first paragraph.
    """
    own: Any = dataclass(frozen=True, kw_only=True)(options)
    for each in fields(own):
        if each.metadata and "help" not in each.metadata:
            text = _docstrings(own.__module__).get((own.__name__, each.name), "")
            each.metadata = MappingProxyType({**each.metadata, "help": inspect.cleandoc(text)})
    own.__init__, own.__doc__ = with_keywords_checked(own.__init__), documented(own, own)
    return options


@functools.cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and attribute. Python itself keeps none of them."""
    try:
        source = inspect.getsource(sys.modules[module])
    except OSError:  # An installation of bytecode alone has no help.
        return {}
    return {
        (owner.name, ast.unparse(above.target)): ast.literal_eval(below.value)
        for owner in ast.parse(source).body
        if isinstance(owner, ast.ClassDef)
        for above, below in pairwise(owner.body)
        if isinstance(above, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def options_of(*classes: Any) -> dict[str, Field[Any]]:
    return {each.name: each for own in classes for each in fields(own) if each.metadata}


def take(options: type[T], keywords: dict[str, Any], *first: object) -> T:
    """Remove the keywords that are this class's, and make one of them."""
    names = [name for name in inspect.signature(options).parameters if name in keywords]
    return options(*first, **{name: keywords.pop(name) for name in names})


def documented(owner: object, options: Any) -> str:
    own = sorted(options_of(options).values(), key=lambda x: SECTIONS.index(x.metadata["section"]))
    entries = (f"{x.name}\n{textwrap.indent(x.metadata['help'], '    ')}" for x in own)
    return inspect.cleandoc(owner.__doc__ or "").replace("{keywords}", "\n".join(entries))


def taking(
    options: Callable[P, object], **refused: str
) -> Callable[[Callable[..., T]], Callable[P, T]]:
    """Give a function of `**keywords` the signature of these options, and their docs."""

    def as_given(each: inspect.Parameter) -> inspect.Parameter:
        is_converted = get_origin(each.annotation) is Given
        return each.replace(annotation=get_args(each.annotation)[0]) if is_converted else each

    def decorate(function: Any) -> Callable[P, T]:
        parameters = list(map(as_given, inspect.signature(options).parameters.values()))
        function.__signature__ = inspect.signature(function).replace(parameters=parameters)
        function.__annotations__ |= {each.name: each.annotation for each in parameters}
        function.__doc__ = documented(function, options)
        return with_keywords_checked(function, refused)

    return decorate


def with_keywords_checked(
    function: Callable[P, T], refused: Mapping[str, str] | None = None
) -> Callable[P, T]:
    """Answer a misspelt keyword with the nearest one, and a `refused` one with the reason."""
    known = inspect.signature(function).parameters
    needed = [k for k, p in known.items() if p.kind is p.KEYWORD_ONLY and p.default is p.empty]
    owner = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords:
            if refused and name in refused:
                raise KeywordError(f"{owner} takes no {name}: {refused[name]}.")
            if name not in known:
                raise KeywordError(f"{owner} has no keyword {name!r}.{nearest(name, known)}")
        if lacking := [name for name in needed if name not in keywords]:
            raise KeywordError(f"{owner} needs the keyword {lacking[0]!r}.")
        return function(*arguments, **keywords)

    return checked


@declared
class Keywords:
    """Each is checked without the data. Lists become tuples, and mappings tuples of their items."""

    def __post_init__(self) -> None:
        for name, each in options_of(type(self)).items():
            if (value := getattr(self, name)) is not None or each.default is not None:
                object.__setattr__(self, name, each.metadata["takes"].check(name, value))
