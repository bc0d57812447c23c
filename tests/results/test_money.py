"""Money as text."""

import pytest

from microsim.results.text.money import money


@pytest.mark.parametrize(
    ("amount", "text"),
    [
        (56e9, "£56.0bn"),
        (950e6, "£950m"),
        (1.24e12, "£1.2tn"),
        (12.46e6, "£12.5m"),
        (8400.4, "£8,400"),
        (-3.14e9, "-£3.1bn"),
        (999.96e9, "£1.0tn"),
        (999.6e6, "£1.0bn"),
        (99.96e6, "£100m"),
        (999_999.6, "£1.0m"),
        (241.3, "£241.30"),
        (-0.002, "£0"),
        (float("nan"), ""),
    ],
)
def test_an_amount_takes_the_unit_of_its_rounded_size(amount, text):
    assert money(amount, "£") == text


def test_signs_currencies_and_a_shared_unit():
    assert money(2e9, "SEK", signed=True) == "+SEK 2.0bn"
    assert money(-4e8, "A$", signed=True, like=137e9) == "-A$0.4bn"
    assert money(-4e6, "£", signed=True, like=137e9) == "£0.0bn"
