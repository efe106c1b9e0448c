"""The errors and the warning that the package raises."""


class MrctError(Exception):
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


class MrctWarning(UserWarning):
    """A result was computed, but must not be used before its notes are read."""
