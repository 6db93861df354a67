import runpy
from pathlib import Path

import numpy as np
import pytest

import vanse

WATER = {"density": 1000, "dynamic_viscosity": 1e-3}
BACKENDS = pytest.mark.parametrize("backend", ["cpu", "gpu"])
WALL = {"type": "wall"}


def case(cells, **tables):
    domain = {"size": [1e-3 * count for count in cells], "cells": cells}
    return {"domain": domain, "fluid": WATER, "time": {"end": 1}, **tables}


def random_particles(count, size):
    random = np.random.default_rng(3)
    diameters = random.uniform(3e-4, 7e-4, count)
    return random.uniform(0, size, (count, 3)), diameters, random.normal(0.01, 0.01, (count, 3))


@BACKENDS
@pytest.mark.parametrize("model", ["ergun", "di-felice"])
@pytest.mark.parametrize(("cells", "numerics"), [(8, {"link_drag": False}), (16, {})])
def test_the_fluid_gains_the_momentum_that_the_drag_takes_from_the_particles(
    backend, model, cells, numerics
):
    periodic = case([cells] * 3, drag={"model": model}, numerics={"dt": 1.6e-3 / cells, **numerics})
    periodic["domain"]["size"] = [8e-3] * 3
    simulation = vanse.Simulation(periodic, backend=backend, precision="f64")
    simulation.set_particles(*random_particles(1500, 8e-3))
    simulation.advance(4e-3)
    cell = simulation.dx**3

    def books():
        forces = simulation.particle_forces()
        np.testing.assert_allclose(forces.drag.sum(0), -cell * simulation.drag.sum((0, 1, 2)), 2e-6)
        momentum = 1000 * cell * simulation.superficial_velocity.sum((0, 1, 2))
        return momentum, forces.total.sum(0)

    before = books()
    simulation.advance(simulation.dt)
    after = books()
    # What is left is the difference between two discretisations of the pressure gradient.
    impulse = (before[1] + after[1]) / 2 * simulation.dt
    np.testing.assert_allclose(after[0] - before[0], -impulse, rtol=1e-3)


def test_drag_balances_beside_walls_and_solids_too():
    walled = case(
        [10, 8, 8],
        drag={"model": "beetstra"},
        solid={"where": "x > 0.008 && y > 0.004"},
        boundary={"z_min": WALL, "z_max": WALL},
        force={"gravity": [0, 0, -10]},
    )
    simulation = vanse.Simulation(walled)
    centres, diameters, velocities = random_particles(1000, 8e-3)
    for shift in 0, 1e-5:
        simulation.set_particles(centres + [shift, 0, 0], diameters, velocities)
        simulation.advance(0.002)
    forces, volumes = simulation.particle_forces(), np.pi / 6 * diameters**3
    np.testing.assert_allclose(forces.drag.sum(0), -1e-9 * simulation.drag.sum((0, 1, 2)), 2e-6)
    np.testing.assert_allclose(forces.buoyancy[:, 2], 1e4 * volumes)
    fluid = simulation.void_fraction[simulation.void_fraction > 0]
    assert (1 - fluid).sum() == pytest.approx(1e9 * volumes.sum(), rel=1e-6)


@BACKENDS
def test_a_change_in_void_fraction_pushes_its_volume_out(backend):
    outlet = {"x_min": WALL, "x_max": {"type": "pressure", "pressure": 0}}
    tube = case([20], boundary=outlet, numerics={"dt": 0.01}, time={"end": 100})
    simulation = vanse.Simulation(tube, backend=backend)
    simulation.advance(0.1)
    shape, expelled = np.exp(-(((np.arange(20) - 8) / 3) ** 2)), 0
    for call in range(1, 301):
        if call <= 200:
            simulation.set_void_fraction(1 - 0.5 * shape * np.sin(np.pi * call / 400) ** 2)
        simulation.advance(0.1)
        expelled += 0.1 * simulation.summary()["faces"]["x_max"]["flow_rate"]
    assert expelled == pytest.approx(0.5 * shape.sum() * 1e-3, rel=0.01)


def hindered_settling_speed(void, diameter, excess_weight):
    """Wen and Yu's drag balances the weight at a slip w, and in a closed column v = φw."""
    slip = 0.01
    for _ in range(100):
        reynolds = 1000 * void * slip * diameter / 1e-3
        drag = 18 * 1e-3 * void**-2.65 * (1 + 0.15 * reynolds**0.687) / diameter**2
        slip = np.sqrt(slip * excess_weight * void / drag)
    return void * slip


def settle(backend, numerics, steps_per_exchange, seconds):
    """The speed of a suspension in a closed column, and the one that its closure gives."""
    column = case(
        [4, 4, 64],
        drag={"model": "wen-yu"},
        force={"gravity": [0, 0, -9.81]},
        boundary={"z_min": WALL, "z_max": WALL},
        numerics=numerics,
    )
    simulation = vanse.Simulation(column, backend=backend)
    diameter, spacing = 5e-4, 4e-3 / 6
    centres = (np.indices((6, 6, 60)).reshape(3, -1).T + 0.5) * spacing + [0, 0, 0.018]
    core = np.abs(centres[:, 2] - 0.038) < 0.008
    velocities, volume = np.zeros_like(centres), np.pi / 6 * diameter**3
    simulation.set_particles(centres, diameter)
    interval = steps_per_exchange * simulation.dt
    while simulation.time < seconds:
        weight = [0, 0, 9.81 * 2500 * volume]
        velocities += interval * (simulation.particle_forces().total - weight) / (2500 * volume)
        centres += interval * velocities
        simulation.set_particles(centres, diameter, velocities)
        simulation.advance(interval)
    expected = hindered_settling_speed(1 - volume / spacing**3, diameter, 1500 * 9.81)
    return -velocities[core, 2].mean(), expected


@BACKENDS
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_suspension_settles_at_its_hindered_velocity(backend):
    found, expected = settle(backend, {"speed": 0.1}, 2, 0.09)
    print(f"settling on the {backend}: {found:.5f}, expected {expected:.5f}")
    assert found == pytest.approx(expected, rel=0.03)


def test_rare_exchanges_without_the_correction_are_warned_of():
    with pytest.warns(RuntimeWarning, match="only every 20 steps.*at most 2 steps"):
        settle("cpu", {"dt": 1e-5, "pressure_correction": False}, 20, 0.01)


def let_go(ratio, steps_per_exchange, tells_density=True, diameter=1e-3, backend="cpu"):
    """A lattice of spheres with a solid fraction of 0.5, let go at once in a closed column.

    Gives their speed and the pressure drop at each exchange, over Ergun's speed and their weight.
    """
    dx = diameter * (np.pi / 3) ** (1 / 3)
    column = {
        "domain": {"size": [2 * dx, 2 * dx, 64 * dx], "cells": [2, 2, 64]},
        "drag": {"model": "ergun"},
        "force": {"gravity": [0, 0, -9.81]},
        "boundary": {"z_min": WALL, "z_max": WALL},
    }
    simulation = vanse.Simulation(case([], **column, time={"end": 100}), backend=backend)
    centres = (np.indices((2, 2, 40)).reshape(3, -1).T + [0.5, 0.5, 12.5]) * dx
    core = np.abs(centres[:, 2] - 32 * dx) < 6 * dx
    velocities, mass = np.zeros_like(centres), ratio * 1000 * dx**3 / 2
    density = 1000 * ratio if tells_density else None
    excess = 1000 * (ratio - 1) * 9.81
    slip = np.roots([875 / diameter, 0.075 / diameter**2, -excess / 4]).max()
    simulation.set_particles(centres, diameter, densities=density)
    interval, history = steps_per_exchange * simulation.dt, []
    while simulation.steps < 440:
        velocities += interval * (simulation.particle_forces().total / mass - [0, 0, 9.81])
        centres += interval * velocities
        simulation.set_particles(centres, diameter, velocities, density)
        simulation.advance(interval)
        pressure = simulation.pressure.mean((0, 1))
        history.append((-velocities[core, 2].mean(), pressure[0] - pressure[-1]))
    return np.transpose(history / np.array([slip / 2, 20 * dx * excess]))


def ringing(values):
    """The largest amplitude of a swing back, or of one beyond 1."""
    return max(np.max(np.maximum.accumulate(values) - values) / 2, values.max() - 1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("ratio", "diameter", "backend"),
    [(1.05, 1e-3, "cpu"), (2.5, 1e-3, "cpu"), (8, 1e-3, "cpu"), (2.5, 1e-4, "cpu")]
    + [(1.05, 1e-3, "gpu"), (2.5, 1e-3, "gpu")],
)
def test_particles_let_go_at_once_do_not_ring_whatever_the_exchanges(ratio, diameter, backend):
    drops = []
    for steps in (1, 8, 20) if backend == "cpu" else (4, 20):
        speed, drop = let_go(ratio, steps, diameter=diameter, backend=backend)
        print(f"{ratio}, {steps} steps: ringing {ringing(speed):.1%} and {ringing(drop):.1%}")
        assert ringing(speed) < 0.02 and ringing(drop) < 0.02
        assert speed[-1] == pytest.approx(1, abs=0.015)
        drops.append(drop[-60 // steps :].mean())
    assert np.ptp(drops) < 0.02 and np.mean(drops) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("ratio", [1.05, 2.5, 8])
def test_a_program_that_gives_no_density_gets_the_same_pressure_drop(ratio):
    speed, often = let_go(ratio, 1, tells_density=False)
    with pytest.warns(RuntimeWarning, match="Give set_particles their densities"):
        _, rarely = let_go(ratio, 20, tells_density=False)
    assert ringing(speed) < 0.02
    assert often[-60:].mean() == pytest.approx(rarely[-3:].mean(), rel=0.02)


@pytest.mark.parametrize("steps", [0.4, 1.3, 2.5])
def test_an_exchange_need_not_be_a_whole_number_of_steps(steps):
    speed, drop = let_go(2.5, steps)
    assert ringing(speed) < 0.02
    np.testing.assert_allclose(drop[-60:], 1, atol=0.02)


def test_exchanges_that_are_too_rare_are_warned_of():
    with pytest.warns(RuntimeWarning, match="cells from one exchange to the next"):
        simulation = box_of_water()
        centres = random_particles(100, 8e-3)[0]
        for _ in range(2):
            simulation.set_particles(centres, 5e-4, 0 * centres + 0.01, 2500)
            simulation.advance(0.2)
            simulation.particle_forces()


@BACKENDS
def test_particles_can_come_late_and_give_way_to_a_void_fraction(backend):
    outlet = {"z_min": WALL, "z_max": {"type": "pressure", "pressure": 0}}
    drag = {"model": "ergun", "particle_diameter": 5e-4}
    simulation = vanse.Simulation(case([8, 8, 8], drag=drag, boundary=outlet), backend=backend)
    centres = random_particles(200, 8e-3)[0]
    simulation.advance(5 * simulation.dt)
    for count in 100, 200:
        simulation.set_particles(centres[:count], 5e-4)
        simulation.advance(40 * simulation.dt)
        solids = (1 - simulation.void_fraction).sum()
        assert solids == pytest.approx(count * np.pi / 6 * 0.5**3, rel=1e-4)
        np.testing.assert_array_equal(simulation.particles.centres, centres[:count])
    simulation.set_void_fraction(np.full(simulation.shape, 0.99))
    simulation.advance(40 * simulation.dt)
    np.testing.assert_allclose(simulation.void_fraction, 0.99, 1e-6)
    with pytest.raises(vanse.InputError, match="no particles"):
        simulation.particle_forces()


def box_of_water(**drag):
    return vanse.Simulation(case([8, 8, 8], drag={"model": "ergun", **drag}))


def test_a_case_that_overrides_the_particles_is_warned_of():
    for key, value in ("particle_diameter", 5e-3), ("solid_velocity", [0, 0, 0]):
        with pytest.warns(RuntimeWarning, match=f"takes drag.{key} from the case"):
            box_of_water(**{key: value}).set_particles(*random_particles(100, 8e-3))


def test_particles_that_outrun_the_time_step_or_go_missing_are_warned_of():
    walled = case([8, 8, 8], drag={"model": "ergun"}, boundary={"z_min": WALL, "z_max": WALL})
    simulation, centres = vanse.Simulation(walled), random_particles(100, 8e-3)[0]
    simulation.set_particles(centres, 5e-4)
    simulation.advance(simulation.dt)
    for missing in 1, 50:
        centres[:missing, 2] = -1
        with pytest.warns(RuntimeWarning, match=f"^{missing}% of the particles' volume lay"):
            simulation.set_particles(centres, 5e-4)
    with pytest.warns(RuntimeWarning, match="reached 30 m/s.*numerics.speed"):
        simulation.set_particles(centres, 5e-4, 0 * centres + [30, 0, 0])


def test_the_first_particles_fix_the_kernel_even_across_a_call_without_any():
    def peak(*earlier):
        simulation = box_of_water()
        for diameters in (*earlier, [5e-4]):
            simulation.set_particles([[4e-3] * 3] * len(diameters), diameters)
        return 1 - simulation.void_fraction.min()

    assert peak([], [2e-3], []) == peak([2e-3]) < 0.1 * peak([])


def test_a_run_whose_medium_was_set_leaves_no_case_that_would_lack_it(tmp_path):
    simulation = box_of_water()
    simulation.set_particles(random_particles(100, 8e-3)[0], 5e-4)
    simulation.run(tmp_path / "out")
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert "fields.pvd" in names and not names & {"case.toml", "checkpoint.vanse"}


def example(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / name))


def test_the_sweep_follows_ergun(tmp_path, monkeypatch):
    np.testing.assert_allclose(example("ergun_sweep.py", tmp_path, monkeypatch)["main"](), 1, 0.01)
    assert (tmp_path / "ergun_sweep.png").exists()


def test_the_fluidised_bed_follows_its_closure_and_then_its_weight(tmp_path, monkeypatch):
    bed = example("fluidised_bed.py", tmp_path, monkeypatch)
    for speed, (drop, ergun) in bed["main"]().items():
        print(f"{speed} m/s: {drop:.1f} Pa, Ergun {ergun:.1f}, weight {bed['WEIGHT_PER_AREA']:.1f}")
        assert drop == pytest.approx(ergun if speed < 0.008 else bed["WEIGHT_PER_AREA"], rel=0.05)
