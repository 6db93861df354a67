"""The case's own particles against LAMMPS, on one thread: Müller's gas bed, and the contacts alone.

fluidised_beds.py contacts     the time per particle and step, at two sizes
fluidised_beds.py scaling      the same for the whole gas bed
fluidised_beds.py speed PYTHON the gas bed, against LAMMPS with the vanse of another Python
fluidised_beds.py voidage      the gas bed's mean void fraction, against LAMMPS through the API
fluidised_beds.py pour         the void fraction of poured beds
"""

import ctypes
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from lammps import lammps
from numpy.typing import NDArray

import vanse

Array = NDArray[np.float64]

ROOT = Path(__file__).parent.parent
DIAMETER, DENSITY, GRAVITY = 1.2e-3, 1000, 9.81
STIFFNESS, RESTITUTION, FRICTION = 200, 0.98, 0.1
MASS = DENSITY * np.pi / 6 * DIAMETER**3
COLUMN, CELLS, COUNT = [0.044, 0.01, 0.12], [22, 5, 60], 9240
# Those of the published simulations of this bed.
DEM_STEP, DEM_STEPS_PER_EXCHANGE = 4e-6, 25
POURED, SHAFT = 3000, [10 * DIAMETER, 10 * DIAMETER, 130 * DIAMETER]
COPIES, TURNS = [(1, 1), (2, 5)], 6
WALLS = {f"{axis}_{end}": {"type": "wall"} for axis in "xyz" for end in ("min", "max")}
FLOW = {
    "domain": {"size": COLUMN, "cells": CELLS},
    "fluid": {"density": 1.2, "dynamic_viscosity": 1.8e-5},
    "drag": {"model": "beetstra"},
    "force": {"gravity": [0, 0, -GRAVITY]},
    "boundary": {face: {"type": "slip"} for face in WALLS}
    | {
        "z_min": {"type": "inlet", "superficial_velocity": [0, 0, 0.9]},
        "z_max": {"type": "pressure", "pressure": 0},
    },
}


def dem(
    size: list[float], contact: str, centres: Array, velocities: Array, sides: str = "f"
) -> lammps:
    """LAMMPS with these spheres under gravity, and a fix `fluid` for further forces."""
    # The wheel of LAMMPS does not find that of MPICH by itself.
    for library in Path(sys.prefix, "lib").glob("libmpi.so.12"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    code = lammps(cmdargs=["-screen", "none", "-log", "none"])
    code.commands_string(f"""
        units si
        atom_style sphere
        boundary {sides} {sides} f
        comm_modify vel yes
        region box block 0 {size[0]} 0 {size[1]} 0 {size[2]}
        create_box 1 box
    """)
    count = len(centres)
    code.create_atoms(count, None, [1] * count, centres.ravel(), velocities.ravel())
    style = "granular" if "tangential" in contact else "hooke/history"
    code.commands_string(f"""
        set type 1 diameter {DIAMETER} density {DENSITY}
        neighbor {0.3 * DIAMETER} bin
        neigh_modify delay 0
        timestep {DEM_STEP}
        fix move all nve/sphere
        fix weight all gravity {GRAVITY} vector 0 0 -1
        fix fluid all external pf/array 1
    """)
    if style == "granular":
        code.commands_list(["pair_style granular", f"pair_coeff * * {contact}"])
    else:
        code.commands_list([f"pair_style gran/hooke/history {contact}", "pair_coeff * *"])
    for axis, length in list(zip("xyz", size, strict=True))[0 if sides == "f" else 2 :]:
        code.command(f"fix {axis} all wall/gran {style} {contact} {axis}plane 0 {length}")
    code.command("run 0")
    return code


def damping_ratio(restitution: float) -> float:
    return float(-np.log(restitution) / np.hypot(np.pi, np.log(restitution)))


def hooke(restitution: float, friction: float) -> str:
    """The arguments of LAMMPS's fastest contact with a history. Its damping is per unit of mass."""
    damping = 2 * damping_ratio(restitution) * np.sqrt(STIFFNESS / (MASS / 2))
    return f"{STIFFNESS} NULL {damping} {2 / 7 * damping} {friction} 1"


def own_bed(settings: dict[str, Any] | None = None) -> vanse.Simulation:
    return vanse.Simulation("gas-fluidised-bed", settings, backend="cpu", threads=1)


def bubbling_bed() -> vanse.Simulation:
    bed = own_bed({"time.ramp": 0.02})
    bed.advance(0.2)
    return bed


def coupled(code: lammps, seconds: float, ramp: float) -> tuple[float, Array]:
    """The wall-clock time, and the mean void fraction after the first 0.5 s."""
    case = FLOW | {"time": {"end": seconds, "ramp": ramp}}
    fluid = vanse.Simulation(case, backend="cpu", threads=1)
    interval = DEM_STEPS_PER_EXCHANGE * DEM_STEP
    samples = []
    started = time.perf_counter()
    for exchange in range(round(seconds / interval)):
        centres, velocities = (code.numpy.extract_atom(name)[:COUNT] for name in "xv")
        fluid.set_particles(centres, DIAMETER, velocities)
        fluid.advance(interval)
        code.numpy.fix_external_get_force("fluid")[:COUNT] = fluid.particle_forces().total
        code.command(f"run {DEM_STEPS_PER_EXCHANGE} pre no post no")
        if exchange % 40 == 0 and (exchange * interval > 0.5 or seconds <= 0.5):
            samples.append(fluid.void_fraction)
    return time.perf_counter() - started, np.mean(samples, 0)


def side_by_side(start: "vanse.Particles", copies: tuple[int, int]) -> tuple[list[float], Array]:
    """The box, and the centres with the velocities, of copies of a bed."""
    size = [copies[0] * COLUMN[0], copies[1] * COLUMN[1], COLUMN[2]]
    shifts = np.array([[*copy, 0] for copy in np.ndindex(copies)]) * COLUMN
    return size, np.vstack([np.hstack([start.centres + one, start.velocities]) for one in shifts])


def started_from(size: list[float], table: Array, case: dict[str, Any]) -> vanse.Simulation:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "start.csv")
        np.savetxt(path, table, delimiter=",", header="x,y,z,vx,vy,vz", comments="")
        contact = {"stiffness": STIFFNESS, "restitution": RESTITUTION, "friction": FRICTION}
        particles = {"file": str(path), "diameter": DIAMETER, "density": DENSITY}
        own = {
            "domain": {"size": size, "cells": [round(length / 0.002) for length in size]},
            "particles": particles | {"contact": contact, "dt": DEM_STEP},
        }
        return vanse.Simulation(FLOW | case | own, backend="cpu", threads=1)


def in_turns(works: list[Callable[[], object]]) -> Array:
    """The seconds that each takes in all. They take turns, since a machine's speed drifts."""
    seconds = np.zeros(len(works))
    for _ in range(TURNS):
        for index, work in enumerate(works):
            started = time.perf_counter()
            work()
            seconds[index] += time.perf_counter() - started
    return seconds


def contacts() -> None:
    """A bubbling bed's particles, side by side in copies, fall in next to no fluid."""
    start, steps = bubbling_bed().particles, 320
    vacuum = {
        "fluid": {"density": 1e-3, "kinematic_viscosity": 1e-5},
        "boundary": WALLS,
        "time": {"end": 1},
        "numerics": {"dt": steps / 16 * DEM_STEP},
    }
    beds = [side_by_side(start, copies) for copies in COPIES]
    works = []
    for size, table in beds:
        code = dem(size, hooke(RESTITUTION, FRICTION), table[:, :3], table[:, 3:])
        code.commands_list(["unfix fluid", "run 0"])
        works.append(partial(started_from(size, table, vacuum).advance, steps * DEM_STEP))
        works.append(partial(code.command, f"run {steps} pre no post no"))
    for (_, table), seconds in zip(beds, in_turns(works).reshape(-1, 2), strict=True):
        ours, theirs = 1e9 * seconds / (TURNS * steps * len(table))
        print(f"{len(table)} particles: {ours:.0f} ns per particle and step; LAMMPS {theirs:.0f}")


def scaling() -> None:
    """The same copies, in their gas."""
    start, seconds = bubbling_bed().particles, 0.004
    beds = [side_by_side(start, copies) for copies in COPIES]
    case = {"time": {"end": 1, "ramp": seconds}}
    works = [partial(started_from(size, table, case).advance, seconds) for size, table in beds]
    for work in works:
        work()
    for (_, table), taken in zip(beds, in_turns(works), strict=True):
        each = 1e3 * taken / (TURNS * seconds * len(table))
        print(f"{len(table)} particles: {each:.1f} ms per particle and simulated second")


def speed(python: str) -> None:
    """From a bed that bubbles already."""
    seconds = 0.1
    bed = bubbling_bed()
    start = bed.particles
    started = time.perf_counter()
    bed.advance(seconds)
    ours = time.perf_counter() - started
    state = json.dumps([start.centres.tolist(), start.velocities.tolist()])
    command = [python, __file__, "other", str(seconds)]
    theirs = float(subprocess.run(command, input=state, text=True, stdout=subprocess.PIPE).stdout)
    print(f"per simulated second: {ours / seconds:.0f} s; with LAMMPS {theirs / seconds:.0f} s")


def other(seconds: str) -> None:
    centres, velocities = np.array(json.load(sys.stdin))
    code = dem(COLUMN, hooke(RESTITUTION, FRICTION), centres, velocities)
    print(coupled(code, float(seconds), 0.02)[0])


def voidage(seconds: str = "3") -> None:
    bed = own_bed({"time.end": float(seconds)})
    start = bed.particles
    code = dem(COLUMN, hooke(RESTITUTION, FRICTION), start.centres, start.velocities)
    _, theirs = coupled(code, float(seconds), 0.2)
    bed.advance(0.5)
    samples = []
    while bed.time < float(seconds):
        bed.advance(0.004)
        samples.append(bed.void_fraction)
    ours = np.mean(samples, 0)
    compare_void_fractions(ours, theirs)


def compare_void_fractions(ours: Array, theirs: Array) -> None:
    """Prints their difference, and draws the picture of the docs."""
    # Over the depth, up to the highest that the bed is thrown.
    difference = (ours - theirs).mean(1)[:, :35]
    print(f"mean φ in the lowest 30 mm: {ours[..., :15].mean():.3f}, {theirs[..., :15].mean():.3f}")
    print(
        f"difference: rms {np.sqrt((difference**2).mean()):.3f}, most {abs(difference).max():.3f}"
    )
    measured = np.loadtxt(ROOT / "tests/data/mueller_void_fraction.csv", delimiter=",", skiprows=1)
    x, z = (2e-3 * (np.arange(CELLS[axis]) + 0.5) for axis in (0, 2))
    _, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for axes, height in zip(panels, np.unique(measured[:, 0]), strict=True):
        _, places, values = measured[measured[:, 0] == height].T
        axes.plot(1e3 * places, values, "ko", markersize=4, label="Müller et al.")
        for field, name in (ours, "vanse"), (theirs, "vanse with LAMMPS"):
            profile = [np.interp(height, z, column) for column in field.mean(1)]
            axes.plot(1e3 * x, profile, label=name)
            miss = np.sqrt(np.mean((np.interp(places, x, profile) - values) ** 2))
            print(f"{name} at {1e3 * height:.1f} mm: rms {miss:.3f} from the measurements")
        axes.set(title=f"{1e3 * height:.1f} mm above the distributor", xlabel="x (mm)")
    panels[0].set(ylabel="mean void fraction", ylim=(0.3, 0.9))
    panels[0].legend()
    plt.savefig(ROOT / "docs/images/mueller.png", dpi=80)


def void_fraction(heights: Array, area: float) -> float:
    """Away from the floor and the top, under a window that fades in and out."""
    low, high = 3 * DIAMETER, np.quantile(heights, 0.98) - 3 * DIAMETER
    weights = np.sin(np.pi * np.clip((heights - low) / (high - low), 0, 1)) ** 2
    return float(1 - weights.sum() * MASS / DENSITY / (area * (high - low) / 2))


def poured_by_vanse(contact: dict[str, float], seed: int) -> float:
    # Its start follows from the count.
    poured = {"pour": POURED + seed, "diameter": DIAMETER, "density": DENSITY}
    case = FLOW | {
        "domain": {"size": SHAFT, "cells": [2, 2, 26]},
        "boundary": {face: WALLS[face] for face in ("z_min", "z_max")},
        "void_fraction": poured | {"contact": contact | {"stiffness": STIFFNESS}},
        "time": {"steps": 0},
    }
    with tempfile.TemporaryDirectory() as folder:
        vanse.Simulation(case, backend="cpu").run(folder)
        heights = np.loadtxt(Path(folder, "packing.dump"), skiprows=13)[:, 4]
    return void_fraction(heights, SHAFT[0] * SHAFT[1])


def poured_by_lammps(contact: dict[str, float], seed: int) -> float:
    restitution, friction, rolling = contact.values()
    # As between two spheres in vanse: 2/7 of the normal dashpot.
    rolling_dashpot = 2 / 7 * 2 * damping_ratio(restitution) * np.sqrt(STIFFNESS * MASS / 2)
    laws = (
        f"hooke {STIFFNESS} {restitution} damping coeff_restitution "
        f"tangential linear_history {2 / 7 * STIFFNESS} {2 / 7} {friction} "
        f"rolling sds {2 / 7 * STIFFNESS} {rolling_dashpot} {rolling}"
    )
    lattice = (np.indices((7, 7, 62)).reshape(3, -1).T + 0.5) * [10 / 7, 10 / 7, 1.1]
    shifts = np.random.default_rng(2 * seed).uniform(-1, 1, lattice.shape) * [0.2, 0.2, 0.04]
    layers = np.random.default_rng(2 * seed + 1).uniform(0, 10, (62, 3)) * [1, 1, 0]
    cloud = (lattice + shifts + np.tile(layers, (49, 1)))[:POURED] % [10, 10, np.inf]
    code = dem(SHAFT, laws, cloud * DIAMETER, 0 * cloud, sides="p")
    code.commands_list(["timestep 7e-6", "run 60000 post no"])
    return void_fraction(code.numpy.extract_atom("x")[:POURED, 2], SHAFT[0] * SHAFT[1])


def pour() -> None:
    """Both let a loose cloud fall between periodic sides, each from starts of its own."""
    # With rolling resistance, the void fraction scatters more from one start to the next.
    for *values, starts in (0.5, 0.5, 0, 1), (0.9, 0.1, 0, 1), (0.5, 0.5, 0.1, 3):
        contact = dict(zip(["restitution", "friction", "rolling_friction"], values, strict=True))
        for poured in poured_by_vanse, poured_by_lammps:
            found = [poured(contact, seed) for seed in range(int(starts))]
            print(f"{contact}, {poured.__name__}: {np.mean(found):.4f} of {np.round(found, 4)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    studies = {study.__name__: study for study in (contacts, scaling, speed, other, voidage, pour)}
    studies[sys.argv[1]](*sys.argv[2:])
