"""The flags that mirror the keywords: how each is parsed, and how the help lists them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, Field
from typing import Any

import click
from click.core import ParameterSource

from mrct_rpy.errors import InputError, warn
from mrct_rpy.notes import Text, keyword, message
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.plan.declaring import SECTIONS, Takes, options_of
from mrct_rpy.plan.keywords import Options
from mrct_rpy.plan.selectors import SELECTORS, Selector
from mrct_rpy.tables.load import Inputs

SELECTOR_SETTINGS = options_of(*SELECTORS.values())
"""The settings of every selector, by name. The command takes them as plain flags."""
ANALYSIS_KEYWORDS = (*options_of(Options, Inputs, Compute), *SELECTOR_SETTINGS)
"""What an analysis of a trial takes, besides its columns' roles and its target."""
_FIELDS_BY_KEYWORD = options_of(Plan, Inputs, Compute) | SELECTOR_SETTINGS

# The brief help shows these keywords' flags, beside the required flags.
_COMMON_KEYWORDS = (
    "treated",
    "control",
    "family",
    "covariates",
    "variance",
    "where",
    "join",
    "out",
)
# The key in the context's `meta` that --help-all sets.
_SHOWS_EVERY_FLAG = "every flag"
_WIDEST_FLAG_COLUMN = 24


def parse_names(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str]:
    """Return the names from every use of a flag, each of which may list several with commas."""
    names: list[str] = []
    for value in values:
        names += [name.strip() for name in value.split(",") if name.strip()]
    return names


def parse_numbers(
    ctx: click.Context, param: click.Parameter, value: str | None
) -> list[float] | None:
    """Return the numbers that a flag lists with commas, or None if the flag is absent."""
    if value is None:
        return None
    try:
        return [float(number) for number in value.split(",")]
    except ValueError:
        raise click.BadParameter(f"{value!r} is not numbers with commas between them.") from None


def _parse_pool(
    ctx: click.Context, param: click.Parameter, values: tuple[str, ...]
) -> str | tuple[tuple[str, str], ...]:
    """Return "others", or a pair of a region and its group for each REGION=GROUP."""
    if "others" in values:
        if set(values) != {"others"}:
            raise click.BadParameter("'others' pools every other region, so it takes no groups.")
        return "others"
    pairs = []
    for value in values:
        region, _, group = value.partition("=")
        if not region.strip() or not group.strip():
            raise click.BadParameter(f"{value!r} is not of the form {param.metavar}.")
        pairs.append((region.strip(), group.strip()))
    return tuple(pairs)


def _parse_folds(ctx: click.Context, param: click.Parameter, value: str) -> int | str:
    """Return a number of folds, or else the name of their column."""
    try:
        return int(value)
    except ValueError:
        return value


# The arguments of `click.Option` for each `Takes.form`. A flag of any other form takes text.
_PARSING_BY_FORM: dict[str, dict[str, Any]] = {
    "N": {"type": int},
    "X": {"type": float},
    "P": {"type": float},
    "X,Y": {"callback": parse_numbers},
    "N|COLUMN": {"type": str, "callback": _parse_folds},
    "LABEL=GROUP...": {"callback": _parse_pool},
    "A,B": {"multiple": True, "callback": parse_names},
    "X,ND": {"multiple": True, "callback": parse_names},
}


class _KeywordFlag(click.Option):
    """The flag of one declared keyword, with the keyword's default, help and heading."""

    def __init__(self, keyword_field: Field[Any]) -> None:
        """Make the flag from the dataclass field that declares the keyword.

        `takes.form` is the value's placeholder in the help, such as "N". A final "..." lets the
        flag repeat, and a keyword with no form and no choices is a switch.
        """
        takes: Takes = keyword_field.metadata["takes"]
        default = keyword_field.default
        spelling = keyword(keyword_field.name).flags

        settings: dict[str, Any] = {"multiple": takes.form.endswith("...")}
        settings |= _PARSING_BY_FORM.get(takes.form, {})
        if takes.choices:
            settings["type"] = click.Choice(takes.choices)
        elif takes.form:
            settings["metavar"] = takes.form
        else:
            settings["is_flag"] = True
            if default is not False:  # A switch that is not off by default also gets --no-.
                spelling = f"{spelling}/--no-{spelling.removeprefix('--')}"

        if default is MISSING:
            settings["required"] = True
        elif keyword_field.name not in SELECTOR_SETTINGS:  # Their defaults depend on the selector.
            settings["default"] = default
            settings["show_default"] = bool(default)

        first_paragraph, _, _ = keyword_field.metadata["help"].partition("\n\n")
        self.section: str = keyword_field.metadata["section"]
        super().__init__([spelling], help=first_paragraph, **settings)


def _flags_of(keywords: Iterable[str | type]) -> list[click.Parameter]:
    """Return a flag for each keyword's name, and for each keyword of each class."""
    keyword_fields = []
    for name_or_class in keywords:
        if isinstance(name_or_class, str):
            keyword_fields.append(_FIELDS_BY_KEYWORD[name_or_class])
        else:
            keyword_fields.extend(options_of(name_or_class).values())
    return [_KeywordFlag(keyword_field) for keyword_field in keyword_fields]


def take_selector(flags: dict[str, Any]) -> Selector:
    """Remove --selector and every selector's settings from `flags`, and make that selector."""
    selector_class = SELECTORS[flags.pop("selector")]
    typed_settings = {}
    for name in SELECTOR_SETTINGS:
        value = flags.pop(name)
        if value is not None and value is not False:  # An absent flag is one of these; 0 is not.
            typed_settings[name] = value

    inapplicable = typed_settings.keys() - options_of(selector_class).keys()
    if inapplicable:
        raise InputError(
            message(
                "{option} does not apply to --selector {selector}.",
                option=keyword(min(inapplicable)),
                selector=selector_class.name,
            )
        )
    return selector_class(**typed_settings)


def warn_of_unused(reasons: Mapping[str, Text]) -> None:
    """Warn of each typed flag that is a key of `reasons`, and say why it has no effect."""
    context = click.get_current_context()
    for name, reason in reasons.items():
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag = keyword(name).flags
            warn(message("{flag} has no effect: {reason}.", flag=flag, reason=reason))


class _SectionedCommand(click.Command):
    """A command whose help shows the common flags, or every flag under headings."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Warn of a repeated flag, whose earlier values click would drop in silence."""
        _values, _leftover_words, typed_flags = self.make_parser(ctx).parse_args(list(args))
        for flag, n_times in Counter(typed_flags).items():
            if n_times > 1 and not flag.multiple:
                text = f"{flag.opts[0]} is given {n_times} times, and only the last one counts."
                click.echo(f"Warning: {text}", err=True)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the flags' help: briefly if the command offers --help-all and it was not typed."""
        flags = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        offers_more = any("--help-all" in flag.opts and not flag.hidden for flag in flags)
        if offers_more and not ctx.meta.get(_SHOWS_EVERY_FLAG):
            flags_by_heading = {"Options": [flag for flag in flags if _is_common(flag)]}
        else:
            flags_by_heading = _group_by_section(flags)

        for heading, listed_flags in flags_by_heading.items():
            help_records = [flag.get_help_record(ctx) for flag in listed_flags]
            shown_records = [record for record in help_records if record]  # A hidden flag has none.
            if shown_records:
                with formatter.section(heading):
                    formatter.write_dl(shown_records, col_max=_WIDEST_FLAG_COLUMN)


def _is_common(flag: click.Option) -> bool:
    """Tell whether the brief help shows a flag. A flag that is no keyword's is always shown."""
    if not isinstance(flag, _KeywordFlag):
        return True
    return flag.required or flag.name in _COMMON_KEYWORDS


def _group_by_section(flags: Iterable[click.Option]) -> dict[str, list[click.Option]]:
    """Return the flags under each heading of the full help, with the headings in their order."""
    flags_by_heading: dict[str, list[click.Option]] = {heading: [] for heading in SECTIONS}
    for flag in flags:
        heading = flag.section if isinstance(flag, _KeywordFlag) else "Other options"
        flags_by_heading.setdefault(heading, []).append(flag)
    return flags_by_heading


def _show_every_flag(ctx: click.Context, param: click.Parameter, is_typed: object) -> None:
    """Print the full help and exit, if --help-all was typed."""
    if is_typed and not ctx.resilient_parsing:
        ctx.meta[_SHOWS_EVERY_FLAG] = True
        click.echo(ctx.get_help())
        ctx.exit()


def command(*keywords: str | type) -> Callable[[Callable[..., None]], click.Command]:
    """Return a decorator that makes a command, with a flag for each of these keywords.

    Each argument is a keyword's name, or a class that declares several keywords.
    """
    # Only a command that analyses a trial's patients has so many flags that its help must be cut.
    has_many_flags = "covariates" in keywords

    def make_command(function: Callable[..., None]) -> click.Command:
        new_command = click.command(cls=_SectionedCommand, params=_flags_of(keywords))(function)
        help_all = click.Option(
            ["--help-all"],
            callback=_show_every_flag,
            is_flag=True,
            is_eager=True,
            expose_value=False,
            hidden=not has_many_flags,
            help="Show every flag, under headings.",
        )
        new_command.params.append(help_all)
        return new_command

    return make_command
