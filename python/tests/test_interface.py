"""The package's released names. None may go away, or change its place among the arguments."""

import dataclasses
import inspect

import numpy as np
import pytest

import vanse

ENGINE = ["backend", "precision", "adapter", "threads"]
METHOD = ["axis", "boundary", "tolerance", "refine", *ENGINE]
PORES = ["pore", "threshold", "invert"]
OF_SCANS = ["porosity", "connected_porosity", "refinement_change"]
# The arguments by position, and those by keyword only.
SIGNATURES = {
    vanse.Simulation: (["case", "overrides"], ENGINE),
    vanse.Simulation.advance: (["self", "seconds"], []),
    vanse.Simulation.run: (["self", "out"], ["overwrite"]),
    vanse.Simulation.summary: (["self"], []),
    vanse.Simulation.field: (["self", "name"], []),
    vanse.Simulation.set_void_fraction: (["self", "values"], []),
    vanse.Simulation.set_particles: (
        ["self", "centres", "diameters", "velocities", "densities"],
        [],
    ),
    vanse.Simulation.particle_forces: (["self"], []),
    vanse.permeability: (["array", "voxel_size"], [*METHOD, *PORES, "grey", "magic"]),
    vanse.permeability_tensor: (
        ["array", "voxel_size"],
        ["tolerance", "refine", *ENGINE, *PORES, "grey", "magic"],
    ),
    vanse.diffusivity: (["array"], [*METHOD, *PORES]),
    vanse.conductivity: (["array", "conductivities"], METHOD),
}
FIELDS = {
    "velocity": "m/s",
    "pressure": "Pa",
    "void_fraction": "1",
    "superficial_velocity": "m/s",
    "static_pressure": "Pa",
    "drag": "N/m³",
}


@pytest.mark.parametrize("function", SIGNATURES)
def test_arguments_stay(function):
    positional, keywords = SIGNATURES[function]
    names = list(inspect.signature(function).parameters)
    assert names[: len(positional)] == positional
    assert set(keywords) <= set(names)


def test_attributes_stay():
    for kind, names in {
        vanse.Simulation: ["shape", "dx", "coordinates", "steps", "dt", "time", "fields", *FIELDS],
        vanse.ParticleForces: ["drag", "pressure_gradient", "buoyancy", "implicit", "total"],
        vanse.Particles: ["centres", "velocities", "diameters", "densities"],
        vanse.Permeability: ["permeability", "darcy", "specific_surface", *OF_SCANS],
        vanse.PermeabilityTensor: ["porosity", "tensor", "principal", "axes"],
        vanse.Diffusivity: ["relative_diffusivity", "tortuosity", "formation_factor", *OF_SCANS],
    }.items():
        stored = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
        assert set(names) <= {*dir(kind), *(field.name for field in stored)}
    assert issubclass(vanse.InputError, ValueError)
    assert issubclass(vanse.DivergedError, vanse.RunError)
    assert issubclass(vanse.RunError, RuntimeError)


def test_each_field_is_read_by_its_name():
    simulation = vanse.Simulation("brinkman-channel")
    simulation.advance(20 * simulation.dt)
    assert FIELDS.items() <= simulation.fields.items()
    for name in FIELDS:
        np.testing.assert_array_equal(simulation.field(name), getattr(simulation, name))
    with pytest.raises(vanse.InputError, match="Did you mean `pressure`"):
        simulation.field("presure")
