"""What counts as a fault in a list of attractors."""

from tests.webs.verdicts import Entry, compare, entry

REST, CYCLE, CHAOS = (Entry(kind, ("x",)) for kind in ("equilibrium", "cycle", "irregular"))
DOUBLE, UNFOLLOWED = Entry("cycle", ("x",), 2), Entry("cycle", ("x",), 0)


def test_attractors_are_counted():
    assert compare([REST, CYCLE], [CYCLE, REST, CYCLE], "checked") == ([CYCLE], [])
    assert compare([REST, REST, CYCLE, CYCLE], [REST, CYCLE], "checked") == ([], [CYCLE])


def test_laps_and_survivors_must_agree():
    assert compare([CYCLE], [DOUBLE], "sampled") == ([DOUBLE], [CYCLE])
    assert compare([Entry("equilibrium", ("x", "y"))], [REST], "sampled") == ([REST], [])


def test_a_cycle_that_was_not_followed_stands_for_one_of_several_laps():
    assert compare([UNFOLLOWED], [DOUBLE, DOUBLE], "sampled") == ([DOUBLE], [])
    assert compare([UNFOLLOWED], [CYCLE], "sampled") == ([CYCLE], [UNFOLLOWED])


def test_a_periodic_window_is_no_fault_in_a_sampled_part():
    assert compare([CHAOS], [DOUBLE, DOUBLE], "sampled") == ([], [])
    assert compare([CHAOS], [DOUBLE], "checked") == ([DOUBLE], [])
    assert compare([CHAOS], [CHAOS, DOUBLE], "sampled") == ([DOUBLE], [])
    assert compare([CHAOS], [REST], "sampled") == ([REST], [])


def test_rest_under_forcing_is_a_cycle_of_one_lap():
    assert entry("equilibrium", ["x"], 1, forced=True) == CYCLE
    assert entry("other", ["x"], 1, forced=True) == CHAOS
