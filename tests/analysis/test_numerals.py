"""How numbers are written."""

import pytest

from adrf_robust_dml.analysis import numerals


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1986, "1986"),
        (85 / 3, "28.33"),
        (0.1 + 0.2, "0.3"),
        (2_500_000, "2,500,000"),
        (12345.5, "12,345.5"),
        (0.000125, "0.000125"),
        (-0.0, "0"),
        (1e-30, "1e-30"),
    ],
)
def test_a_recorded_number_keeps_its_digits_and_a_computed_one_is_cut(value, text):
    assert numerals.exact(value) == text


def test_a_column_has_the_same_decimals_and_commas_throughout():
    assert numerals.column([18, 33.51, -0.01], precision=6) == ["18.0", "33.5", "0.0"]
    assert numerals.column([9500, 12500], precision=100) == ["9,500", "12,500"]
    assert numerals.recorded([1.5, 2.25, 100], precision=50) == ["1.50", "2.25", "100.00"]
    assert numerals.trimmed([100.001, 200], precision=0.5) == ["100", "200"]


def test_the_narrowest_interval_sets_the_decimals():
    found = numerals.intervals([(0, 0, 0), (0.15, -0.35, 0.64), (-0.5, -1.2, 0.1)])
    assert found[1:] == [("0.15", "-0.35 to 0.64"), ("-0.50", "-1.20 to 0.10")]


def test_a_label_is_changed_only_if_it_is_a_long_fraction():
    kept = ["007", "1.10", "v1.2", "12345678901234567890", "2020-01-01"]
    assert [numerals.label(each) for each in [*kept, 85 / 3]] == [*kept, "28.33"]


def test_a_few_rows_among_many_are_not_none():
    assert [numerals.percent(each) for each in (0, 1e-4, 0.012)] == ["0%", "under 0.1%", "1.2%"]
