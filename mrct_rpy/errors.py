"""The errors and the warning that the package raises."""

import warnings

from mrct_rpy.notes import Message, NoteOrText, Text, as_message, message_of, warning
from mrct_rpy.notes.public import to_record, to_string


class _WithMessage(Exception):
    """An exception whose `args` hold a real string, and whose `message` holds every spelling."""

    message: Message

    def __init__(self, *args: object) -> None:
        """Keep the first argument as a `Message` in `message`, and as a string in `args`."""
        if args and isinstance(args[0], NoteOrText):
            # A string from another error's `args` can stand for a whole note or message.
            note_or_text = to_record(args[0])
            self.message = message_of(note_or_text)
            super().__init__(to_string(note_or_text), *args[1:])
        else:
            # Like any exception, this one may be given no argument, or one that is not text.
            super().__init__(*args)
            self.message = as_message(str(self))

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the arguments without `message`, which is made again from the first of them."""
        attributes = {name: value for name, value in vars(self).items() if name != "message"}
        return type(self), self.args, attributes


class MrctError(_WithMessage):
    """The base of every error that the package raises."""


class InputError(MrctError, ValueError):
    """The data, a file or an option cannot be analysed as given."""


class KeywordError(InputError, TypeError):
    """A function was given a keyword that it does not have."""


class FitError(MrctError):
    """R ran, but could not fit a model to these data."""


class UnfitError(FitError, InputError):
    """The data are too few or too extreme for a fit, in a way that the message names."""


class RError(MrctError):
    """R or glmnet is missing or broken, or the R process died."""


class MrctWarning(_WithMessage, UserWarning):
    """A result was computed, but must not be used before its notes are read."""


def warn(text: Text) -> None:
    """Warn at once about the way that an analysis was asked for. No result keeps the warning."""
    warnings.warn(MrctWarning(warning(text)), stacklevel=2)
