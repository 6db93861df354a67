"""Glass beads fluidised by water. LAMMPS moves the beads, and vanse gives the forces on them."""

import ctypes
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from lammps import lammps

import vanse

DIAMETER, BEADS, GLASS = 1e-3, 1200, 2500
WATER, VISCOSITY, GRAVITY = 1000, 1e-3, 9.81
WIDTH, HEIGHT = 0.008, 0.048
DEM_STEP, DEM_STEPS_PER_EXCHANGE, EXCHANGES = 4e-5, 50, 240
INTERVAL = DEM_STEPS_PER_EXCHANGE * DEM_STEP
WEIGHT_PER_AREA = BEADS * np.pi / 6 * DIAMETER**3 * (GLASS - WATER) * GRAVITY / WIDTH**2


def settled_bed() -> lammps:
    # The wheel of LAMMPS does not find that of MPICH by itself.
    for library in Path(sys.prefix, "lib").glob("libmpi.so.12"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    dem = lammps(cmdargs=["-screen", "none", "-log", "none"])
    contact = "10 NULL 3000 NULL 0.1 0"
    dem.commands_string(f"""
        units si
        atom_style sphere
        atom_modify sort 0 0
        boundary p p f
        comm_modify vel yes
        region box block 0 {WIDTH} 0 {WIDTH} 0 {HEIGHT}
        region start block 0 {WIDTH} 0 {WIDTH} {DIAMETER / 2} {HEIGHT - DIAMETER}
        create_box 1 box
        create_atoms 1 random {BEADS} 2022 start overlap {DIAMETER} maxtry 1000
        set type 1 diameter {DIAMETER} density {GLASS}
        neighbor {DIAMETER / 4} bin
        pair_style gran/hooke/history {contact}
        pair_coeff * *
        timestep {DEM_STEP}
        fix move all nve/sphere
        fix weight all gravity {GRAVITY * (1 - WATER / GLASS)} vector 0 0 -1
        fix still_water all viscous 5e-5
        fix floor all wall/gran hooke/history {contact} zplane 0 {HEIGHT}
        run 10000
        unfix still_water
        fix weight all gravity {GRAVITY} vector 0 0 -1
        fix fluid all external pf/array 1
        run 0
    """)
    return dem


def pressure_drops(dem: lammps, speed: float) -> tuple[float, float]:
    """The mean pressure drop, and that of Ergun's equation for the bed as it ends up."""
    fluid = vanse.Simulation(
        {
            "domain": {"size": [WIDTH, WIDTH, HEIGHT], "cells": [8, 8, 48]},
            "fluid": {"density": WATER, "dynamic_viscosity": VISCOSITY},
            "drag": {"model": "ergun"},
            "force": {"gravity": [0, 0, -GRAVITY]},
            "boundary": {
                "z_min": {"type": "inlet", "superficial_velocity": [0, 0, speed]},
                "z_max": {"type": "pressure", "pressure": 0},
            },
            "time": {"end": EXCHANGES * INTERVAL},
        }
    )
    drops = []
    for _ in range(EXCHANGES):
        centres, velocities = (dem.numpy.extract_atom(name)[:BEADS] for name in "xv")
        fluid.set_particles(centres, DIAMETER, velocities, GLASS)
        fluid.advance(INTERVAL)
        dem.numpy.fix_external_get_force("fluid")[:BEADS] = fluid.particle_forces().total
        dem.command(f"run {DEM_STEPS_PER_EXCHANGE} pre no post no")
        drops.append(fluid.summary()["pressure_drop"])

    void = fluid.void_fraction.mean(axis=(0, 1))
    resistance = 150 * VISCOSITY * (1 - void) / DIAMETER + 1.75 * WATER * speed
    ergun = (1 - void) / (void**3 * DIAMETER) * resistance * speed * fluid.dx
    return float(np.mean(drops[EXCHANGES // 2 :])), float(ergun.sum())


def main() -> dict[float, tuple[float, float]]:
    dem = settled_bed()
    curve = {speed: pressure_drops(dem, speed) for speed in (0.002, 0.004, 0.010, 0.014, 0.020)}

    _, axes = plt.subplots(layout="constrained")
    speeds, (drops, fixed) = 1e3 * np.array(list(curve)), np.transpose(list(curve.values()))
    axes.plot(speeds, drops, "o", label="vanse and LAMMPS", zorder=3)
    line = np.linspace(0, 7)
    packed = np.polyfit([0, *speeds[:2]], [0, *fixed[:2]], 2)
    axes.plot(line, np.polyval(packed, line), label="Ergun, for the packed bed")
    axes.axhline(WEIGHT_PER_AREA, color="grey", linestyle="--", label="buoyant weight per area")
    axes.set(xlabel="superficial velocity (mm/s)", ylabel="pressure drop (Pa)")
    axes.legend()
    plt.savefig("fluidised_bed.png")
    return curve


if __name__ == "__main__":
    print(f"buoyant weight per area: {WEIGHT_PER_AREA:.1f} Pa")
    for speed, (drop, ergun) in main().items():
        print(
            f"{1e3 * speed:4.0f} mm/s: {drop:6.1f} Pa; Ergun for this bed at rest: {ergun:6.1f} Pa"
        )
