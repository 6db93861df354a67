"""The pressure drop of a packed column over a range of flow rates, against Ergun's equation."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import vanse

# The bed of the built-in case `ergun-column`.
LENGTH, DIAMETER, VOID, DENSITY, VISCOSITY = 0.1, 2e-3, 0.4, 1000, 1e-3


def ergun(speed: NDArray[np.float64]) -> NDArray[np.float64]:
    viscous = 150 * VISCOSITY * (1 - VOID) / DIAMETER
    return LENGTH * (1 - VOID) / (VOID**3 * DIAMETER) * (viscous + 1.75 * DENSITY * speed) * speed


def main() -> NDArray[np.float64]:
    """Returns the simulated pressure drops over Ergun's."""
    speeds = np.geomspace(1e-4, 0.5, 9)
    runs = [vanse.Simulation("ergun-column", {"constants.U": speed}).run() for speed in speeds]
    drops = np.array([summary["pressure_drop"] for summary in runs])

    _, axes = plt.subplots(layout="constrained")
    curve = np.geomspace(speeds[0], speeds[-1])
    axes.loglog(curve, ergun(curve), label="Ergun")
    axes.loglog(speeds, drops, "o", label="vanse")
    axes.set(xlabel="superficial velocity (m/s)", ylabel="pressure drop (Pa)")
    axes.legend()
    plt.savefig("ergun_sweep.png")
    return drops / ergun(speeds)


if __name__ == "__main__":
    print("simulated over Ergun:", main().round(4))
