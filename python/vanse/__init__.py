"""Flow through packed beds, porous media and particle clouds, by lattice Boltzmann.

Everything is in SI units. Fields are NumPy arrays indexed [x, y, z].
"""

import os
import sys

from ._diffusivity import Diffusivity, conductivity, diffusivity
from ._native import DivergedError, InputError, RunError
from ._permeability import Permeability, PermeabilityTensor, permeability, permeability_tensor
from ._simulation import ParticleForces, Particles, Simulation

__all__ = [
    "Diffusivity",
    "DivergedError",
    "InputError",
    "ParticleForces",
    "Particles",
    "Permeability",
    "PermeabilityTensor",
    "RunError",
    "Simulation",
    "conductivity",
    "diffusivity",
    "permeability",
    "permeability_tensor",
]

# Without a desktop, Mesa's device-selection layer prints an error although nothing is wrong.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")
