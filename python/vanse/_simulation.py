"""The solver in memory."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._convert import Array, adapter_text, check_shape, real_array, toml_document, toml_value
from ._plot import Shown, plot
from ._progress import progress_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class ParticleForces:
    """The fluid's forces in newtons, each of shape (particles, 3). The weight is not among them."""

    drag: Array
    pressure_gradient: Array
    buoyancy: Array
    implicit: Array | float = 0.0
    """What keeps an explicit step from overshooting. It fades once the motion is steady."""

    @property
    def total(self) -> Array:
        """To be held until the next exchange."""
        return self.drag + self.pressure_gradient + self.buoyancy + self.implicit


@dataclass(frozen=True)
class Particles:
    """Spheres in SI units. A density that is not known is NaN."""

    centres: Array
    velocities: Array
    diameters: Array
    densities: Array


def _vectors(values: ArrayLike, name: str) -> Array:
    """An empty list has no second axis to show."""
    array = real_array(values, name)
    return array.reshape(0, 3) if array.shape == (0,) else array


class Simulation:
    """A flow that a program advances and reads.

    `case` is a path, the name of a built-in case, or a dict with the tables of a case file.
    `overrides` sets keys as `--set` does: `{"time.end": 2}`.

    Fields are copies, indexed [x, y, z], with one more index for a vector's components.
    """

    def __init__(
        self,
        case: str | os.PathLike[str] | Mapping[str, Any],
        overrides: Mapping[str, Any] | None = None,
        *,
        backend: Literal["auto", "gpu", "cpu"] = "auto",
        precision: Literal["auto", "f32", "f64"] = "auto",
        adapter: int | str | None = None,
        threads: int | None = None,
    ) -> None:
        path, text = (
            (None, toml_document(case)) if isinstance(case, Mapping) else (os.fspath(case), "")
        )
        sets = [(key, toml_value(value)) for key, value in (overrides or {}).items()]
        engine = (backend, precision, adapter_text(adapter), threads)
        self._native = _native.Simulation(path, text, sets, engine)
        self._warned: set[str] = set()
        self._warn()

    def _warn(self, *more: str) -> None:
        for message in [*self._native.warnings(), *more]:
            if message not in self._warned:
                self._warned.add(message)
                warnings.warn(message, RuntimeWarning, stacklevel=3)

    @property
    def shape(self) -> tuple[int, ...]:
        """The cells along each axis."""
        return tuple(self._native.grid()[0])

    @property
    def dx(self) -> float:
        """The edge of a cell."""
        return self._native.grid()[1]

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The cell centres along each axis."""
        shape, dx, origin = self._native.grid()
        return tuple(origin[axis] + (np.arange(n) + 0.5) * dx for axis, n in enumerate(shape))

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return self._native.clock()[0]

    @property
    def dt(self) -> float:
        """The time step. Setting a medium before the first step chooses it anew."""
        return self._native.clock()[1]

    @property
    def time(self) -> float:
        return self._native.clock()[2]

    def advance(self, seconds: float) -> None:
        """Takes the whole number of steps that keeps `time` nearest to the sum of all `seconds`."""
        self._native.advance(seconds)
        self._warn()

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        history: bool = False,
        progress: bool | None = None,
    ) -> dict[str, Any]:
        """Runs to `time.end` or the steady state, and returns the summary.

        With `out`, it writes there what `vanse run` does. With `history`, the summary's `history`
        has an array for each column of `history.csv`. A progress bar is shown in a notebook, unless
        `progress` says otherwise.
        """
        folder = None if out is None else os.fspath(out)
        with progress_bar(progress) as show:
            summary: dict[str, Any] = json.loads(self._native.run(folder, overwrite, show))
        self._warn(*summary["warnings"])
        if history:
            summary["history"] = {name: np.frombuffer(one) for name, one in self._native.history()}
        return summary

    def plot(
        self,
        name: str = "velocity",
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draws one of `fields` with Matplotlib. A vector shows its length and its direction.

        One of `x`, `y` and `z` says where a 3D box is cut, in metres. Default: in its middle.
        """
        unit = self.fields.get(name, "")
        shown = Shown(
            name, unit, self.field(name), self.void_fraction > 0, self.coordinates, self.dx
        )
        return plot(shown, {"x": x, "y": y, "z": z}, self.time, ax)

    def summary(self) -> dict[str, Any]:
        """The pressure drop, flow rates, probes and so on, with the keys of `summary.json`."""
        summary: dict[str, Any] = json.loads(self._native.summary())
        return summary

    @property
    def fields(self) -> dict[str, str]:
        """The name of each field that `field` can give, and its unit."""
        return {name: unit for name, _, unit in self._native.fields()}

    def field(self, name: str) -> Array:
        """One of `fields`."""
        values = np.frombuffer(self._native.field(name)).reshape((-1, *self.shape), order="F")
        return values[0] if len(values) == 1 else np.moveaxis(values[: len(self.shape)], 0, -1)

    @property
    def velocity(self) -> Array:
        """The interstitial velocity u."""
        return self.field("velocity")

    @property
    def superficial_velocity(self) -> Array:
        """φu."""
        return self.field("superficial_velocity")

    @property
    def drag(self) -> Array:
        """The drag on the fluid, per unit of total volume."""
        return self.field("drag")

    @property
    def pressure(self) -> Array:
        """Without the hydrostatic part."""
        return self.field("pressure")

    @property
    def static_pressure(self) -> Array:
        """With the hydrostatic part."""
        return self.field("static_pressure")

    @property
    def void_fraction(self) -> Array:
        """Zero in solid cells."""
        return self.field("void_fraction")

    def set_void_fraction(self, values: ArrayLike) -> None:
        """Replaces the void fraction.

        Before the first step it is the initial state. Later, φ changes to it during the next
        advance, and displaces fluid as it does.
        """
        array = check_shape(
            real_array(values, "the void fraction"), "the void fraction", self.shape
        )
        self._native.set_void_fraction(array.tobytes(order="F"))
        self._warn()

    def set_particles(
        self,
        centres: ArrayLike,
        diameters: ArrayLike,
        velocities: ArrayLike | None = None,
        densities: ArrayLike | None = None,
    ) -> None:
        """Replaces the medium by that of spheres, in the way of `set_void_fraction`.

        `centres` and `velocities` have the shape (particles, 3). One diameter or density may stand
        for all. With densities, the forces suit any time between two exchanges.
        """
        points = _vectors(centres, "centres")
        count = len(points) if points.ndim else 0
        check_shape(points, "centres", (count, 3))
        sizes = check_shape(real_array(diameters, "diameters"), "diameters", (count,), ())
        speeds = np.zeros((count, 3)) if velocities is None else _vectors(velocities, "velocities")
        check_shape(speeds, "velocities", (count, 3))
        of_density = b""
        if densities is not None:
            given = check_shape(real_array(densities, "densities"), "densities", (count,), ())
            of_density = np.broadcast_to(given, count).tobytes()
        self._native.set_particles(
            points.tobytes(), np.broadcast_to(sizes, count).tobytes(), speeds.tobytes(), of_density
        )
        self._warn()

    @property
    def particles(self) -> Particles:
        """The case's own, from its `[particles]`, or else those that were set last."""
        table = np.frombuffer(self._native.particles()).reshape(-1, 8)
        return Particles(table[:, :3], table[:, 3:6], table[:, 6], table[:, 7])

    def particle_forces(self) -> ParticleForces:
        """The forces on `particles`, in their order."""
        parts = np.frombuffer(self._native.particle_forces()).reshape(-1, 4, 3)
        return ParticleForces(parts[:, 0], parts[:, 1], parts[:, 2], parts[:, 3])
