"""What a file may say about an error, since files are shared and the console is not."""

import re

from mrct_rpy.notes import Message, Text, as_message, first_line

# These parts of an error quote cells, but are not marked as `advised` where the error is raised.
_QUOTED_CELLS = (
    # "... must hold finite numbers, but data row 8 has 'over 987'."
    r", but data row \d+ has .*[^.]",
    # "... must be 1 for an event and 0 for none, but has 'ID-007'."
    r"(?<=must be 1 for an event and 0 for none), but has .*[^.]",
    # A list of cells after a colon, which follows the word "values" or a number.
    r"(?:(?<= values)|(?<=\d)): ['\"\d-].*[^.]",
    # The longest follow-up is one patient's time.
    r"(?<=is beyond the follow-up) of .*[^.]",
)


def shareable_cause(error: Text) -> Message:
    """Return an error's cause, without any subject's id or any patient's value.

    An error marks an id or a value as `advised`, or gives it after the first line. So only the
    first line of its `finding` is kept, which is the text without the `advised` parts. Any other
    quoted cell is removed by a pattern.
    """
    cause = first_line(as_message(error).finding)
    for pattern in _QUOTED_CELLS:
        cause = as_message(re.sub(pattern, "", cause.text))
    whole_line = first_line(error)
    if cause == whole_line:
        # Nothing was removed, and the whole line also knows how the command spells its keywords.
        return whole_line
    return cause
