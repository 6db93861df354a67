import numpy as np
import pytest

import vanse

COLUMN = {
    "domain": {"size": [1], "cells": [200]},
    "fluid": {"density": 1000, "dynamic_viscosity": 1e-3},
    "void_fraction": {"value": 0.5},
    "drag": {"model": "ergun", "particle_diameter": 1e-3},
    "boundary": {
        "x_min": {"type": "inlet", "superficial_velocity": [0.01], "temperature": 320},
        "x_max": {"type": "pressure", "pressure": 0},
    },
    "heat": {
        "fluid": {"heat_capacity": 4000, "conductivity": 0.6},
        "solid": {"density": 2000, "heat_capacity": 2000, "conductivity": 1},
        "dispersion": "wakao",
        "initial": 300,
    },
    "species": {"dye": {"dispersion": 1e-5, "initial": "exp(-((x - 0.2)/0.05)^2)"}},
    "time": {"end": 20},
}
BOX = {
    "domain": {"size": [0.016, 0.016, 0.032], "cells": [8, 8, 16]},
    "fluid": {"density": 1000, "dynamic_viscosity": 0.01},
    "drag": {"model": "di-felice", "particle_diameter": 1e-3},
    "boundary": {"z_min": {"type": "wall"}, "z_max": {"type": "wall"}},
    "species": {
        "salt": {"dispersion": 1e-8, "initial": "z < 0.016"},
        "even": {"dispersion": 1e-8, "initial": 3},
    },
    "time": {"end": 1},
}


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_fields_are_read_by_name_at_the_time_that_was_asked_for(backend):
    simulation = vanse.Simulation(COLUMN, backend=backend)
    assert simulation.fields["temperature"] == "K" and "dye" in simulation.fields
    np.testing.assert_array_equal(simulation.field("solid_temperature"), 300)
    for _ in range(3):
        simulation.advance(3.3)
    assert simulation.time == pytest.approx(9.9, rel=1e-12)
    (x,), dye = simulation.coordinates, simulation.field("dye")
    assert np.average(x, weights=dye) == pytest.approx(0.2 + 0.02 * 9.9, rel=1e-4)
    rise = (simulation.field("temperature") + simulation.field("solid_temperature")) / 2 - 300
    assert rise.mean() == pytest.approx(20 * 0.01 * 9.9, rel=1e-5)
    assert simulation.run()["time"] == 20
    with pytest.raises(vanse.InputError, match="dye"):
        simulation.field("die")


def test_a_bed_from_an_array_carries_on_a_steady_flow():
    simulation = vanse.Simulation(COLUMN, {"time.end": 120})
    simulation.set_void_fraction(np.full(200, 0.25))
    summary = simulation.run()
    assert summary["transport"]["flow"] == "steady"
    assert summary["heat"]["breakthrough"]["t50"] == pytest.approx(100, rel=5e-3)


@pytest.mark.parametrize("by_particles", [False, True])
def test_a_medium_that_a_program_moves_conserves_what_it_stirs(by_particles):
    # Whole steps of the flow in each advance, so that φ is that of the species' time.
    simulation = vanse.Simulation(BOX, {"numerics.dt": 0.005})
    x, _, z = np.meshgrid(*simulation.coordinates, indexing="ij")
    cloud = np.random.default_rng(1).uniform([0.002, 0, 0.017], [0.01, 0.016, 0.023], (300, 3))

    def move(fall):
        if by_particles:
            simulation.set_particles(cloud - [0, 0, fall], 1e-3, np.tile([0, 0, -0.01], (300, 1)))
        else:
            blob = np.exp(-((x - 0.008) ** 2 + (z - 0.019 + fall) ** 2) / 0.003**2)
            simulation.set_void_fraction(1 - 0.05 * blob / blob.mean() / 4)

    def salt():
        return (simulation.void_fraction * simulation.field("salt")).sum()

    move(0)
    before = salt()
    simulation.advance(0.025)
    for turn in range(1, 21):
        move(0.01 * 0.025 * turn)
        simulation.advance(0.025)
    assert salt() == pytest.approx(before, rel=1e-5)
    assert abs(simulation.summary()["species"]["salt"]["balance"]["imbalance"]) < 1e-5
    np.testing.assert_array_equal(simulation.field("even"), 3)
    assert simulation.field("salt")[:, :, 8].max() > 0.01
