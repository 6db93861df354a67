"""Times one exchange with a particle code, in fluid steps: 100,000 particles on 64³ cells."""

import statistics
import time

import numpy as np

import vanse

# With more steps, their noise would swamp the exchange. These hold one correction.
ROUNDS, STEPS = 31, 16


def main() -> None:
    case = {
        "domain": {"size": [0.064] * 3, "cells": [64] * 3},
        "fluid": {"density": 1000, "dynamic_viscosity": 1e-3},
        "drag": {"model": "ergun"},
        "time": {"end": 1},
        "numerics": {"dt": 1e-4},
    }
    simulation = vanse.Simulation(case, backend="cpu")
    random = np.random.default_rng(0)
    centres = random.uniform(0, 0.064, (100_000, 3))
    velocities = random.normal(0, 0.01, centres.shape)
    simulation.set_particles(centres, 1e-3, velocities, 2500)
    simulation.advance(STEPS * simulation.dt)

    def timed(with_exchange: bool) -> float:
        started = time.perf_counter()
        if with_exchange:
            simulation.set_particles(centres, 1e-3, velocities, 2500)
        simulation.advance(STEPS * simulation.dt)
        if with_exchange:
            simulation.particle_forces()
        return time.perf_counter() - started

    # The exchange includes all that it adds to the advance, such as handing the engine its new
    # medium. The first advance without one still ends the last one's change, and is not counted.
    rounds = [(timed(True), timed(False), timed(False)) for _ in range(ROUNDS)]
    step = statistics.median(plain for _, _, plain in rounds) / STEPS
    exchange = statistics.median(coupled - plain for coupled, _, plain in rounds)
    print(
        f"step {1e3 * step:.2f} ms, exchange {1e3 * exchange:.1f} ms: {exchange / step:.1f} steps"
    )


if __name__ == "__main__":
    main()
