"""The default method for denoising and inpainting: primal-dual rounds on overlapping stripes."""

import dataclasses
from typing import Any

import numpy as np

from tvdd.engines import open_engine
from tvdd.engines.base import Engine
from tvdd.engines.workers import Workers
from tvdd.model.pointwise import PointwiseProblem
from tvdd.options import Settings
from tvdd.solvers.loop import Monitor
from tvdd.solvers.precision import precisions
from tvdd.solvers.step_sizes import StepSizes

MAX_ITER = 200_000
# Single precision is given up when the gap stops falling after this many steps, this near to rounding level.
PATIENCE, NEAR_ROUNDING = 1000, 1e4


def minimise(problem: PointwiseProblem, settings: Settings, workers: Workers, monitor: Monitor) -> Any:
    """Return the image. If single precision stalls short of `tol`, start again in double."""
    for dtype in precisions(settings.tol, problem.radius):
        problem = dataclasses.replace(problem, dtype=dtype)
        with open_engine(problem, settings, workers) as engine:
            _iterate(problem, engine, monitor)
            if monitor.status != "stalled" or dtype == np.float64:
                return engine.export(settings.out)
        monitor.status = None
        del engine


def _iterate(problem: PointwiseProblem, engine: Engine, monitor: Monitor) -> None:
    sizes, first = StepSizes(problem, monitor.tol), monitor.iteration
    if saved := engine.saved():
        sizes.tau, sizes.repairing = saved["tau"], saved.get("repairing", False)
        monitor.restore(saved)
    elif not monitor.history:
        monitor.log(0, problem.energy(engine.round(sizes.take(0))))
    while monitor.status is None:
        count, before = min(engine.plan.steps, monitor.remaining), monitor.iteration - first
        sums = engine.round(sizes.take(count))
        sizes.adapt(sums, before, before + count)
        monitor.log(count, energy := problem.energy(sums))
        near_rounding = problem.dtype == np.float32 and monitor.excess < NEAR_ROUNDING * energy.rounding
        if monitor.status is None and near_rounding and monitor.iteration >= PATIENCE and monitor.stagnant:
            monitor.status = "stalled"
        engine.save(lambda: {"tau": sizes.tau, "repairing": sizes.repairing, **monitor.as_json()})
