import math

import pytest

from tvdd.model.energy import Energy
from tvdd.options import Settings
from tvdd.solvers.loop import Monitor

TOL, ROUND = 1e-4, 24


def after(gaps):
    monitor = Monitor(Settings.of({"tol": TOL}), max_iter=10_000)
    monitor.log(0, Energy(1, 0, 1))
    for gap in gaps:
        monitor.log(ROUND, Energy(1, 0, 1, lower_bound=1 - gap))
    return monitor


@pytest.mark.parametrize(("power", "rounds", "needed"), [(3, 1, 31), (2, 2, 55), (4, 5, 140)])
def test_the_forecast_ends_just_past_where_a_power_law_meets_tol(power, rounds, needed):
    monitor = after(TOL * (needed / (ROUND * done)) ** power for done in range(1, rounds + 1))
    assert needed <= monitor.iteration + monitor.forecast() <= 1.06 * needed


@pytest.mark.parametrize("gaps", [[], [0.5], [0.01, 0.01], [0.01, 0.00999]])
def test_there_is_no_forecast_from_afar_or_from_a_gap_that_stands(gaps):
    assert after(gaps).forecast() == math.inf
