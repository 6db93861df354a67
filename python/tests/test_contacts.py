"""The case's own particles in next to no fluid, against the exact mechanics of spheres."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import vanse

BACKENDS = pytest.mark.parametrize("backend", ["cpu", "gpu"])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RADIUS, DENSITY, SIZE = 1e-3, 2500, 0.04
MASS = DENSITY * 4 / 3 * np.pi * RADIUS**3
WALL = {"type": "wall"}
MODELS = {"linear": {"stiffness": 2e3}, "hertz": {"youngs_modulus": 2e7}}


def moved(folder, backend, spheres, seconds, contact, columns="x,y,z,vx,vy,vz", **tables):
    """The spheres at the end, as VTK reads them."""
    np.savetxt(folder / "start.csv", spheres, delimiter=",", header=columns, comments="")
    uniform = {} if "radius" in columns else {"diameter": 2 * RADIUS, "density": DENSITY}
    case = {
        "domain": {"size": [SIZE] * 3, "cells": [4] * 3},
        "fluid": {"density": 1e-4, "kinematic_viscosity": 1e-5},
        "drag": {"model": "wen-yu"},
        "particles": {"file": str(folder / "start.csv"), "contact": contact, **uniform},
        "boundary": {"z_min": WALL, "z_max": WALL},
        "time": {"end": seconds},
        "numerics": {"dt": seconds / 64},
        "output": {"animate_every": seconds},
        **tables,
    }
    vanse.Simulation(case, backend=backend).run(folder / "out", overwrite=True)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(folder / "out/fields/step_000000064_particles.vtp"))
    reader.Update()
    points = reader.GetOutput()
    assert points.GetNumberOfVerts() == len(spheres)
    arrays = {name: points.GetPointData().GetArray(name) for name in ("velocity", "omega", "mass")}
    arrays["centre"] = points.GetPoints().GetData()
    return {name: vtk_to_numpy(array) for name, array in arrays.items()}


@BACKENDS
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("restitution", [0.3, 0.6, 0.95])
def test_a_bounce_gives_its_restitution(tmp_path, backend, model, restitution):
    # Each meets the floor, or its partner across the periodic face, at another moment of a step.
    speeds, rows = np.linspace(0.2, 0.5, 9), np.linspace(0.002, 0.038, 9)
    gaps = RADIUS + 1.37e-4 * np.arange(1, 10) / 9
    lanes = list(zip(rows, gaps, speeds, strict=True))
    spheres = [[0.02, y, gap, 0, 0, -speed] for y, gap, speed in lanes]
    spheres += [[gap, y, 0.02, -speed, 0, 0] for y, gap, speed in lanes]
    spheres += [[SIZE - gap, y, 0.02, speed, 0, 0] for y, gap, speed in lanes]
    contact = MODELS[model] | {"restitution": restitution}
    velocity = moved(tmp_path, backend, spheres, 0.003, contact)["velocity"]
    found = np.concatenate([velocity[:9, 2], velocity[9:18, 0], -velocity[18:, 0]])
    errors = found / np.tile(restitution * speeds, 3) - 1
    print(f"{model}, {restitution}: within {abs(errors).max():.2%}")
    assert abs(errors).max() < 0.01


@BACKENDS
@pytest.mark.parametrize("model", MODELS)
def test_a_sphere_that_slides_through_a_bounce_gets_coulombs_spin(tmp_path, backend, model):
    wall = {"restitution": 0.6, "friction": 0.1}
    spheres = [[0.02, 0.02, 1.1 * RADIUS, 0.6, 0.8, -0.4]]
    end = moved(tmp_path, backend, spheres, 0.002, MODELS[model] | {"wall": wall})
    impulse = 0.1 * 1.6 * 0.4
    spin = 2.5 * impulse / RADIUS * np.array([-0.8, 0.6, 0])
    print(f"{model}: spin within {abs(end['omega'][0, 1] / spin[1] - 1):.2%}")
    np.testing.assert_allclose(end["omega"][0], spin, rtol=0.005, atol=1e-3)
    np.testing.assert_allclose(end["velocity"][0, :2], (1 - impulse) * np.array([0.6, 0.8]), 1e-3)


@BACKENDS
def test_a_sphere_that_sticks_through_an_elastic_bounce_reverses_its_slip(tmp_path, backend):
    contact = MODELS["linear"] | {"restitution": 1, "friction": 1}
    end = moved(tmp_path, backend, [[0.02, 0.02, 1.1 * RADIUS, 0.1, 0, -0.4]], 0.002, contact)
    assert end["omega"][0, 1] == pytest.approx(10 / 7 * 0.1 / RADIUS, rel=0.01)
    assert end["velocity"][0, 0] == pytest.approx(3 / 7 * 0.1, rel=0.015)


@BACKENDS
@pytest.mark.parametrize("rolling", [0, 0.1, 0.3])
def test_a_sphere_rolls_down_a_solid_slope_or_is_held_on_it(tmp_path, backend, rolling):
    slope, seconds = np.arctan(0.25), 0.05
    down = np.array([-np.cos(slope), 0, -np.sin(slope)])
    start = [0.03, 0.02, 0.0125] + RADIUS * np.array([-np.sin(slope), 0, np.cos(slope)])
    end = moved(
        tmp_path,
        backend,
        [[*start, 0, 0, 0]],
        seconds,
        MODELS["linear"] | {"restitution": 0.3, "friction": 0.6, "rolling_friction": rolling},
        force={"gravity": [0, 0, -9.81]},
        solid={"where": "z < 0.005 + 0.25*x"},
        boundary={"z_min": WALL, "z_max": WALL, "x_min": WALL, "x_max": WALL},
    )
    speed = 5 / 7 * 9.81 * max(np.sin(slope) - rolling * np.cos(slope), 0) * seconds
    np.testing.assert_allclose(end["velocity"][0], speed * down, atol=3e-4)


@BACKENDS
@pytest.mark.parametrize("model", MODELS)
def test_a_gas_of_unlike_spheres_keeps_its_momentum_and_its_energy(tmp_path, backend, model):
    random = np.random.default_rng(0)
    centres = (np.indices((8, 8, 8)).reshape(3, -1).T + 0.5) * SIZE / 8
    velocities = random.normal(0.05, 0.2, centres.shape)
    radii, densities = random.uniform(1, 2.4, 512) * RADIUS, random.uniform(1e3, 8e3, 512)
    spheres = np.column_stack([centres, velocities, radii, densities])
    contact = MODELS[model] | {"restitution": 1, "friction": 0}
    columns = "x,y,z,vx,vy,vz,radius,density"
    end = moved(tmp_path, backend, spheres, 0.04, contact, columns, boundary={})
    masses = densities * 4 / 3 * np.pi * radii**3
    np.testing.assert_allclose(end["mass"], masses, 1e-12)
    assert np.mean(np.linalg.norm(end["velocity"] - velocities, axis=1) > 0.01) > 0.9
    np.testing.assert_allclose(masses @ end["velocity"], masses @ velocities, 1e-4)
    # A few are in contact at the end, and hold some of the energy in their springs.
    energies = [masses @ (speeds**2).sum(1) for speeds in (velocities, end["velocity"])]
    assert 0.95 < energies[1] / energies[0] < 1.002


def poured(folder, count, size, contact, **tables):
    """The centres of a fixed bed, in diameters."""
    case = {
        "domain": {"size": [2 * RADIUS * length for length in size], "cells": size},
        "fluid": {"density": 1.2, "kinematic_viscosity": 1.5e-5},
        "drag": {"model": "ergun"},
        "void_fraction": {"pour": count, "diameter": 2 * RADIUS, "contact": contact},
        "boundary": {"z_min": WALL, "z_max": WALL},
        "time": {"steps": 0},
        **tables,
    }
    vanse.Simulation(case, backend="cpu").run(folder / "out")
    return np.loadtxt(folder / "out/packing.dump", skiprows=13)[:, 2:5] / (2 * RADIUS)


def de_klerk(z, core):
    wave = 0.29 * np.exp(-0.6 * z) * np.cos(2.3 * np.pi * (z - 0.16)) + 0.15 * np.exp(-0.9 * z)
    return np.where(z <= 0.637, 2.14 * z**2 - 2.53 * z + 1, core + wave)


def extremes(profile, z):
    """The places and the values of the two first troughs and crests."""
    found = []
    for low, pick in (0.25, np.argmin), (0.7, np.argmax), (1.15, np.argmin), (1.6, np.argmax):
        window = np.flatnonzero((z > low) & (z < low + 0.6))
        at = window[pick(profile[window])]
        found.append((z[at], profile[at]))
    return np.transpose(found)


def test_a_bed_that_is_poured_into_a_tube_has_de_klerks_waves(tmp_path):
    tube = {"where": f"(x - 0.012)^2 + (y - 0.012)^2 > {10 * RADIUS}^2"}
    centres = poured(tmp_path, 2400, [12, 12, 40], {"restitution": 0.5}, solid=tube) - [6, 6, 0]
    assert np.hypot(*centres[:, :2].T).max() < 4.51
    # Points on cylinders around the axis, away from the floor and the top.
    random, z = np.random.default_rng(0), np.arange(0.025, 2.5, 0.05)
    angles, heights = random.uniform(0, 2 * np.pi, 3000), random.uniform(3, 23, 3000)
    profile = []
    for radius in 5 - z:
        points = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), heights])
        near = centres[abs(np.hypot(*centres[:, :2].T) - radius) < 0.5]
        squares = ((points[:, None] - near) ** 2).sum(2)
        profile.append(np.mean(squares.min(1) > 0.25))
    found, expected = extremes(np.array(profile), z), extremes(de_klerk(z, 0.39), z)
    print(f"places and void fractions {found}, de Klerk's {expected}")
    np.testing.assert_allclose(found[0], expected[0], atol=0.06)
    np.testing.assert_allclose(found[1], expected[1], atol=0.05)
