"""Plans and flags for the trials that the `study` fixture writes."""

FLAGS = "--outcome y --treatment a --region region --target M"
TOP = 'outcome = "y"\ntreatment = "a"\nregion = "region"\ntarget = "M"\nselector = "none"\n'
SINGLE = TOP + 'data = "a.csv"\n'


def analysis(name, *lines):
    return "\n".join(["[[analysis]]", f'name = "{name}"', *lines, ""])


REPORT = TOP + analysis("A", 'data = "a.csv"') + analysis("B", 'data = "b.csv"')
