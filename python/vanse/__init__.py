"""Flow through packed beds, porous media and particle clouds, by lattice Boltzmann.

Everything is in SI units. Fields are NumPy arrays indexed [x, y, z].
"""

import os
import sys

from ._native import DivergedError, InputError, RunError
from ._permeability import Permeability, permeability
from ._simulation import ParticleForces, Simulation

__all__ = [
    "DivergedError",
    "InputError",
    "ParticleForces",
    "Permeability",
    "RunError",
    "Simulation",
    "permeability",
]

# Without a desktop, Mesa's device-selection layer prints an error although nothing is wrong.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")
