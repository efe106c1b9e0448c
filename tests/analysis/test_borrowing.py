"""The tipping point and the mixture, where borrowing helps and where it does not."""

import pytest

from tests.trials import analyse, exact, flat

HIGHER = {"variance": "hc3", "selector": "none", "better": "higher"}


@pytest.mark.parametrize(
    ("own", "others", "better", "sides", "said"),
    [
        (0.3, 0.4, "higher", [1, 0], "must be known to differ from the other regions' by less"),
        (0.44, 0.2, "higher", [1, 0, 1], "it lies above no effect, as it does with no bound at"),
        (0.44, 0, "higher", [0, 1], "or more: borrowing weakens"),
        (-0.54, 0.3, None, [1, 0, -1], "it lies below no effect, as it does with no bound at"),
        (0.9, 0.9, "higher", [1], "The interval does lie wholly on the better side"),
        (0, 0, None, [0], "The interval does not exclude no effect"),
    ],
)
def test_the_sentence_has_each_change_that_the_table_shows(own, others, better, sides, said):
    result = analyse(exact(own, others), **HIGHER | {"better": better})
    tipping = result.tipping_point()
    assert said in flat(tipping)
    assert ("must be known" in flat(tipping)) == (sides == [1, 0])
    bounds = [at for at, _ in tipping.sides]
    table = result.tipping_point([1.001 * at for at in bounds]).tidy()
    assert list((table["conf_low"] > 0) * 1 - (table["conf_high"] < 0)) == sides
    if bounds[1:]:
        table = result.tipping_point([0.999 * at for at in bounds[1:]]).tidy()
        assert list((table["conf_low"] > 0) * 1 - (table["conf_high"] < 0)) == sides[:-1]


def test_a_mixture_that_weakens_says_up_to_which_weight_it_succeeds():
    result = analyse(exact(0.44, 0.03), **HIGHER)
    mixed = result.mixture()
    assert result.mixture(mixed.largest_weight).probability == pytest.approx(0.975)
    assert "reaches 0.975 only up to a weight of 0.0" in flat(mixed)
    assert ("Its price" in flat(mixed)) == (mixed.type_one_error > 0.025)


@pytest.mark.parametrize(
    ("own", "others", "said"),
    [(0.9, 0.9, "at every weight"), (0, 0, "at no weight"), (0.3, 0.4, "from a weight of 0.")],
)
def test_a_mixtures_other_outcomes(own, others, said):
    mixed = analyse(exact(own, others), **HIGHER).mixture()
    assert f"reaches 0.975 {said}" in flat(mixed)
    reached = set(mixed.tidy()["probability"] >= 0.975)
    assert reached == {0.9: {True}, 0: {False}, 0.3: {False, True}}[own]
