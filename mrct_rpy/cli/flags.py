"""The flags that mirror the keywords, listed under headings, and the plan that they spell."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, Field
from typing import Any

import click
from click.core import ParameterSource

from mrct_rpy.errors import InputError, warn
from mrct_rpy.notes import Text, keyword
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.plan.declaring import SECTIONS, options_of
from mrct_rpy.plan.keywords import Options
from mrct_rpy.plan.selectors import SELECTORS, Selector
from mrct_rpy.tables.load import Inputs


def names(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _pairs(param: click.Parameter, values: tuple[str, ...]) -> list[tuple[str, str]]:
    parts = [value.partition("=") for value in values]
    for value, (left, _, right) in zip(values, parts, strict=True):
        if not (left.strip() and right.strip()):
            raise click.BadParameter(f"{value!r} is not of the form {param.metavar}.")
    return [(left.strip(), right.strip()) for left, _, right in parts]


def _pool(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> object:
    if "others" not in values:
        return tuple(_pairs(param, values))
    if set(values) != {"others"}:
        raise click.BadParameter("'others' pools every other region, so it takes no groups.")
    return "others"


def _folds(ctx: click.Context, param: click.Parameter, value: str) -> int | str:
    try:
        return int(value)
    except ValueError:
        return value


def numbers(ctx: click.Context, param: click.Parameter, value: str | None) -> list[float] | None:
    if value is None:
        return None
    try:
        return [float(number) for number in value.split(",")]
    except ValueError:
        raise click.BadParameter(f"{value!r} is not numbers with commas between them.") from None


_FORMS: dict[str, dict[str, Any]] = {
    "N": {"type": int},
    "X": {"type": float},
    "P": {"type": float},
    "X,Y": {"callback": numbers},
    "N|COLUMN": {"type": str, "callback": _folds},
    "LABEL=GROUP...": {"callback": _pool},
    **{form: {"multiple": True, "callback": names} for form in ("A,B", "X,ND")},
}
SETTINGS = options_of(*SELECTORS.values())
_KEYWORDS = options_of(Plan, Inputs, Compute)
ANALYSIS = (*options_of(Options, Inputs, Compute), *SETTINGS)
"""What an analysis of a trial takes, besides its columns' roles and its target."""


class _Flag(click.Option):
    def __init__(self, of: Field[Any]) -> None:
        name, (_, form, choices) = keyword(of.name).flags, of.metadata["takes"]
        settings: dict[str, Any] = {"multiple": form.endswith("..."), **_FORMS.get(form, {})}
        if choices:
            settings["type"] = click.Choice(choices)
        elif not form:
            settings["is_flag"] = True
            name += f"/--no-{name[2:]}" * (of.default is not False)
        if of.default is MISSING:
            settings["required"] = True
        elif of.name not in SETTINGS:  # Their defaults depend on the selector.
            settings |= {"default": of.default, "show_default": bool(of.default)}
        text, self.section = of.metadata["help"].partition("\n\n")[0], of.metadata["section"]
        super().__init__([name], help=text, metavar=None if choices else form or None, **settings)


def _flags(wanted: Iterable[str | type]) -> list[click.Parameter]:
    known = _KEYWORDS | SETTINGS
    return [
        _Flag(field)
        for each in wanted
        for field in ([known[each]] if isinstance(each, str) else options_of(each).values())
    ]


def take_selector(flags: dict[str, Any]) -> Selector:
    kind, settings = SELECTORS[flags.pop("selector")], {name: flags.pop(name) for name in SETTINGS}
    given = {name: v for name, v in settings.items() if v is not None and v is not False}
    if strays := given.keys() - options_of(kind).keys():
        raise InputError(keyword(min(strays)) + f" does not apply to --selector {kind.name}.")
    return kind(**given)


def warn_of_unused(reasons: Mapping[str, Text]) -> None:
    """Warn of each of these flags that was typed, with the reason why it has no effect."""
    context = click.get_current_context()
    for name, reason in reasons.items():
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            warn(f"{keyword(name).flags} has no effect: " + reason + ".")


_COMMON = "treated", "control", "family", "covariates", "variance", "where", "join", "out"


def _show_all(ctx: click.Context, param: click.Parameter, wanted: bool) -> None:
    if wanted and not ctx.resilient_parsing:
        ctx.meta["every flag"] = True
        click.echo(ctx.get_help())
        ctx.exit()


class Sectioned(click.Command):
    """A command that shows the flags that most people need, and drops none given in silence."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for flag, times in given.items():
            if times > 1 and not flag.multiple:
                text = f"{flag.opts[0]} is given {times} times, and only the last one counts."
                click.echo(f"Warning: {text}", err=True)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        offers_more = any("--help-all" in flag.opts and not flag.hidden for flag in flags)
        is_brief = offers_more and not ctx.meta.get("every flag")
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in SECTIONS}
        for flag in flags:
            is_rare = isinstance(flag, _Flag) and not (flag.required or flag.name in _COMMON)
            if (record := flag.get_help_record(ctx)) and not (is_brief and is_rare):
                title = "Options" if is_brief else getattr(flag, "section", "Other options")
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)


def command(*flags: str | type) -> Callable[[Callable[..., None]], click.Command]:
    """`flags` are keywords, or classes that declare them."""

    def made(function: Callable[..., None]) -> click.Command:
        own = click.command(cls=Sectioned, params=_flags(flags))(function)
        how: dict[str, Any] = {"is_flag": True, "is_eager": True, "expose_value": False}
        how |= {"hidden": "covariates" not in flags, "help": "Show every flag, under headings."}
        own.params.append(click.Option(["--help-all"], callback=_show_all, **how))
        return own

    return made
