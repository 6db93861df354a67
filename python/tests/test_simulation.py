import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import vanse

BOX = {
    "domain": {"size": [0.5, 0.3, 0.2], "cells": np.array([5, 3, 2])},
    "fluid": {"density": 1, "kinematic_viscosity": 0.01},
    "drag": {"model": "ergun", "particle_diameter": 0.05},
    "time": {"end": 1},
}


def test_fields_are_indexed_by_x_y_z():
    overrides = {"void_fraction.value": "0.3 + x + 0.5*y", "initial.velocity": ["x", "2*y", "3*z"]}
    simulation = vanse.Simulation(BOX, overrides)
    x, y, z = np.meshgrid(*simulation.coordinates, indexing="ij")
    np.testing.assert_allclose(simulation.void_fraction, 0.3 + x + 0.5 * y, rtol=1e-6)
    np.testing.assert_allclose(simulation.velocity, np.stack([x, 2 * y, 3 * z], -1), rtol=1e-5)


def test_arrays_in_any_layout_give_the_same_result():
    values = np.random.default_rng(1).uniform(0.3, 1, (10, 3, 2))[::-2]
    for array in values, np.asfortranarray(values), values.astype(">f4"), values.tolist():
        simulation = vanse.Simulation(BOX)
        simulation.set_void_fraction(array)
        np.testing.assert_allclose(simulation.void_fraction, values, rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "arguments", "phrase"),
    [
        ("set_void_fraction", [np.ones((2, 3, 5))], r"shape \(5, 3, 2\)"),
        ("set_void_fraction", [np.full((5, 3, 2), np.nan)], "NaN at"),
        ("set_void_fraction", [np.full((5, 3, 2), 40)], "between 0 and 1"),
        ("set_void_fraction", [np.ones((5, 3, 2), complex)], "real numbers"),
        ("set_particles", [np.zeros((3, 4)), 0.1], "shape"),
        ("set_particles", [np.zeros((4, 3)), np.ones(3)], "shape"),
        ("set_particles", [[[0, 0, 0], [0, np.nan, 0]], 0.1], "particle 1 has a centre"),
        ("set_particles", [np.zeros((1, 3)), -1], "diameter"),
        ("set_particles", [np.zeros((1, 3)), 0.1, [[np.inf, 0, 0]]], "velocity"),
        ("particle_forces", [], "set_particles"),
        ("advance", [np.nan], "cannot advance"),
    ],
)
def test_bad_arguments_raise_and_leave_the_simulation_usable(method, arguments, phrase):
    simulation = vanse.Simulation(BOX)
    with pytest.raises(vanse.InputError, match=phrase):
        getattr(simulation, method)(*arguments)
    simulation.advance(0.1)
    assert simulation.time == pytest.approx(0.1) and np.all(simulation.void_fraction == 1)


def test_errors_and_warnings_have_the_messages_of_the_command():
    with pytest.raises(ValueError, match="Did you mean `density`"):
        vanse.Simulation({**BOX, "fluid": {"densty": 1}})
    with pytest.warns(RuntimeWarning):
        unstable = vanse.Simulation(
            "lid-driven-cavity",
            {"domain.cells": [16, 16], "constants.Re": 1e6, "numerics.collision": "bgk"},
        )
        with pytest.raises(vanse.DivergedError, match="likely cause"):
            unstable.advance(1000)


def test_a_run_writes_what_the_command_does(tmp_path):
    summary = vanse.Simulation("ergun-column").run(tmp_path / "api")
    command = [Path(sys.executable).with_name("vanse"), "run", "ergun-column", "--json"]
    printed = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert (summary["status"], summary["pressure_drop"]) == ("steady", printed["pressure_drop"])
    history = tmp_path / "results/ergun-column/history.csv"
    assert (tmp_path / "api/history.csv").read_text() == history.read_text()


def test_ctrl_c_stops_an_advance_while_other_threads_run():
    simulation = vanse.Simulation("lid-driven-cavity")
    # A shell's background jobs start with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer can fire only if the GIL is released.
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.advance(1e6)
    stopped_at = simulation.steps
    simulation.advance(10 * simulation.dt)
    assert simulation.steps == stopped_at + 10
