"""How the commands word their messages. It imports nothing that is slow to load."""

import click

from mrct_rpy.notes import with_flags, with_keys

_NAMES_KEYS = "names keys"


def wording(text: str) -> str:
    """Name options as the user gave them: as a plan's keys, or else as flags."""
    is_about_plan = click.get_current_context().meta.get(_NAMES_KEYS)
    return with_keys(text) if is_about_plan else with_flags(text)


def name_keys_from_now_on() -> None:
    """Make the rest of this command's messages name a plan's keys."""
    click.get_current_context().meta[_NAMES_KEYS] = True
