import numpy as np
import pytest

from studies.claims import curve, fact, formula, theorem, value


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [("5.21", True), ("5.2", True), ("5.213", True), ("5.212", False), ("52", False), ("", None)],
)
def test_printed_digits_agree_if_the_value_rounds_to_them(printed, agrees):
    claim = value("K", 5.21287, 5.21287, printed)
    assert claim.agrees is agrees and claim.holds


@pytest.mark.parametrize("computed", [[1, 2 + 1e-7], [1], [], [1, 2, 2], [1, np.nan]])
def test_a_wrong_missing_or_extra_number_does_not_hold(computed):
    assert not value("folds", computed, (1, 2)).holds
    assert formula("folds", computed, (1, 2), "(5)").agrees is False


def test_a_curve_needs_points_and_all_on_the_closed_form():
    x = np.linspace(0, 1, 9)
    assert curve("fold", x, x).holds
    assert not curve("fold", x + 1e-6 * (x == 0.5), x).holds
    assert not curve("fold", x[:0], x[:0]).holds


def test_differing_from_the_print_is_no_fault():
    claim = fact("E1", "stable", "stable", "unstable")
    assert claim.holds and claim.agrees is False
    assert not theorem("E1", "stable", "unstable").holds
