"""The messages of `mrct run` name a plan's keys, in words that can be pasted into the plan."""

import pytest

import mrct_rpy as mrct
from tests.plans import REPORT, SINGLE, TOP, analysis
from tests.trials import simulated, with_a_short_path


@pytest.mark.parametrize("plan", [SINGLE, REPORT])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("margin = 1", 'better = "higher" or better = "lower"'),
        ("horizon = 3", "horizon "),
        ("all_subjects = true", "all_subjects needs join"),
        ('variance = "score"', 'variance = "score" is for a binary outcome'),
        ('fill_covariates = "yes"', "fill_covariates must be true or false"),
    ],
)
def test_an_error_or_a_warning_names_keys(command, plan, line, words):
    output = command("run plan.toml", f"{line}\n{plan}").output
    assert words in " ".join(output.split())
    assert "--" not in output


def test_a_notes_advice_can_be_pasted_into_the_plan(command):
    with_a_short_path().to_csv("a.csv", index=False)
    plan = SINGLE.replace('selector = "none"', 'covariates = ["x"]')
    advice = "selector = { full_path = true }"
    assert advice in " ".join(command("run plan.toml", plan).output.split())
    again = command("run plan.toml", plan + advice)
    assert again.exit_code == 0
    assert "To use it" not in " ".join(again.output.split())


def test_a_flag_of_run_is_still_called_a_flag(command):
    assert "--jobs must be" in command("run plan.toml --jobs 0", SINGLE).stderr
    assert "--data" in command("run plan.toml", TOP).stderr


@pytest.mark.filterwarnings("ignore:Failed")
def test_a_failure_of_several_lines_shows_no_escaped_line_break(command):
    simulated().assign(y=["better", "worse"] * 225).to_csv("b.csv", index=False)
    plan = TOP + analysis("A", 'data = "a.csv"') + analysis("B", 'data = "b.csv"')
    for text in (command("run plan.toml", plan).output, repr(mrct.run("plan.toml"))):
        assert "has two values" in text
        assert "\\n" not in text
