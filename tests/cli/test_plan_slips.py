"""A slip in a plan either runs, or is named with its line."""

import pytest

from tests.plans import REPORT, SINGLE, TOP
from tests.trials import simulated

SLIPS = [
    (r'join = "C:\Users\me\a.csv"', "backslash"),
    (r'join = "data\new.csv"', "backslash"),
    (r'join = "C:\temp\b.csv"', "backslash"),
    ('join = "data\\"', "backslash"),
    ("title = \u201cJapan\u201d", "curly quotes"),
    ('title = "Japan\u201d', "curly quotes"),
    ('title\u3000= "Japan"', "full-width space"),
    ('\u3000title = "Japan"', "full-width space"),
    ('title\u00a0= "Japan"', "no-break space"),
    ('title \uff1d "Japan"', "full-width characters: '\uff1d'"),
    ('covariates = ["x"\uff0c"age"]', "full-width characters: '\uff0c'"),
    ("seed = \uff11", "full-width characters"),
    ('where = ["stage\uff1dI"]', "full-width"),
    ('where = ["age\uff1e=65"]', "full-width"),
    ('where = ["age>\uff1d65"]', "full-width"),
    ('where = "age\u226765"', "full-width"),
    ('where = ["age>=\uff15\uff10"]', "half-width"),
    ('where = ["x>\u22121"]', "minus sign"),
    ('title = "Japan', "ends too early"),
    ("fill_covariates = True", "small letters"),
    ("title = Japan", "straight quotes"),
]


@pytest.mark.parametrize("plan", [SINGLE, REPORT], ids=["single", "report"])
@pytest.mark.parametrize(("line", "words"), SLIPS)
def test_a_slip_is_named_with_its_line(command, plan, line, words):
    done = command("run plan.toml", f"# A plan\n{line}\n{plan}")
    assert done.exit_code == 2
    assert f"Line 2: {line}\n" in done.stderr
    assert words in done.stderr
    assert r"'\n'" not in done.stderr


def test_a_slip_is_found_in_the_last_analysis_of_a_windows_file(command, study):
    plan = REPORT.replace("b.csv", r"data\b.csv").replace("\n", "\r\n")
    (study / "plan.toml").write_bytes(plan.encode())
    assert 'Line 11: data = "data\\b.csv"\n' in command("run plan.toml").stderr


@pytest.mark.parametrize("heading", ["[[Analysis]]", "[[analyses]]", "[analysis]"])
@pytest.mark.parametrize("times", [1, 2])
def test_a_wrong_heading_is_named(command, heading, times):
    done = command("run plan.toml", REPORT.replace("[[analysis]]", heading, times))
    assert "Head each analysis with [[analysis]]" in done.stderr
    assert "Line " in done.stderr


def test_a_windows_path_in_single_quotes_runs_on_any_system(command, study):
    (study / "data").mkdir()
    (study / "a.csv").rename(study / "data" / "new.csv")
    assert command("run plan.toml", TOP + r"data = 'data\new.csv'").exit_code == 0


def test_full_width_characters_in_labels_and_comments_are_no_slip(command):
    label = "\u226765\u3000\u201cold\u201d"
    simulated().assign(group=label).to_csv("a.csv", index=False)
    done = command("run plan.toml", SINGLE + f'where = ["group={label}"] # \uff1d\u3000')
    assert (done.exit_code, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("footer", "n_warnings"),
    [
        (r"Program: C:\trial\run.toml", 1),
        (r"Source: outputs\tables\final.rtf", 1),
        (r"Source: outputs\table1.rtf", 1),
        (r"Draft\tpage 1\nnot validated.", 0),
    ],
)
def test_a_damaged_path_in_a_footer_gets_one_warning(command, footer, n_warnings):
    done = command("run plan.toml", SINGLE + f'footer = "{footer}"')
    assert done.exit_code == 0
    assert done.stderr.count("footer seems to hold a Windows path") == n_warnings


def test_a_date_for_the_doses_is_refused_under_that_key(command):
    done = command("run plan.toml", "control = 0\ndoses = 2020-01-01\n" + REPORT)
    assert done.exit_code == 2
    assert "doses names" in done.stderr
