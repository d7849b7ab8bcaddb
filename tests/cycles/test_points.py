"""Each special point of cycles is listed once, with its right name and its right digits."""

from pytest import approx

import bifcomp as bc
from tests.helpers import places


def essential_resources():
    """Three species on three essential resources (Huisman and Weissing, 1999)."""
    halves, contents = (1, 0.25, 0.75), (0.1, 0.15, "c")
    growth = {
        f"mu{i}": "min(" + ", ".join(f"R{j}/({halves[j - i]} + R{j})" for j in range(3)) + ")"
        for i in range(3)
    }
    equations = {f"N{i}": f"N{i}*(mu{i} - 0.25)" for i in range(3)} | {
        f"R{j}": f"0.25*(10 - R{j})" + "".join(f" - {contents[j - i]}*mu{i}*N{i}" for i in range(3))
        for j in range(3)
    }
    domain = {name: (0, 400 if name[0] == "N" else 40) for name in equations}
    return bc.Model(equations, {"c": 0.2}, definitions=growth, domain=domain)


def test_a_heteroclinic_cycle_changes_its_stability_where_the_invasion_rates_balance():
    """Beside N0 alone, R2 = 1/4 and N0 = 9.75/c. One rival fades at the rate 0.05. The other grows at that
    rate where R0 = 10 - 0.1 N0, R1 = 10 - 0.15 N0 and R2 allow a growth of 0.3, which is at R1 = 3/7."""
    diagram = bc.diagram(essential_resources(), {"c": (0.05, 0.3)}, cycles=True)
    exact = 0.15 * 9.75 / (10 - 3 / 7)
    assert places(diagram, "heteroclinic") == approx([exact], abs=1e-11)
    assert diagram.intervals[-1].low == approx(exact, abs=1e-11)
