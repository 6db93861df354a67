"""A slice of a field, drawn with Matplotlib."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._convert import Array
from ._native import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARROWS_ALONG_A_SIDE = 20
# Values that differ by less than this share of their size differ by rounding.
_ROUNDING, _ROUNDING_OF_PRESSURE = 1e-5, 1e-12
# A longer box is stretched.
_LONGEST_TO_SCALE = 8


@dataclass(frozen=True)
class Shown:
    name: str
    unit: str
    values: Array
    is_fluid: NDArray[np.bool_]
    coordinates: tuple[Array, ...]
    dx: float

    @property
    def label(self) -> str:
        name = self.name.replace("_", " ")
        return name if self.unit in ("", "1") else f"{name} ({self.unit})"


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plotting needs Matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _plane(shown: Shown, cuts: dict[str, float | None]) -> tuple[int, int] | None:
    """The axis across a 3D box's slice, and its cell."""
    shape = shown.is_fluid.shape
    given = [("xyz".index(name), place) for name, place in cuts.items() if place is not None]
    if len(given) > (len(shape) == 3):
        raise InputError("give one of x, y and z, and only for a case in three dimensions.")
    if len(shape) < 3:
        return None
    if not given:
        axis = 1 if shape[2] > max(shape[:2]) else 2
        return axis, shape[axis] // 2
    axis, place = given[0]
    distances = abs(shown.coordinates[axis] - place)
    if not distances.min() <= 0.501 * shown.dx:
        raise InputError(f"{'xyz'[axis]} = {place} m lies outside the box.")
    return axis, int(distances.argmin())


def _limits(values: Array, unit: str) -> tuple[float, float] | None:
    """For a field that is uniform, so that its rounding does not show."""
    finite = values[np.isfinite(values)]
    rounding = _ROUNDING_OF_PRESSURE if unit == "Pa" else _ROUNDING
    if finite.size == 0 or np.ptp(finite) > rounding * abs(finite).max():
        return None
    middle = float(finite.mean())
    half = 0.05 * abs(middle) or 1.0
    return middle - half, middle + half


def plot(shown: Shown, cuts: dict[str, float | None], time: float, ax: "Axes | None") -> "Axes":
    values, is_fluid, title = shown.values, shown.is_fluid, f"t = {time:.4g} s"
    along = list(range(is_fluid.ndim))
    if plane := _plane(shown, cuts):
        axis, index = plane
        cut = (slice(None),) * axis + (index,)
        values, is_fluid = values[cut], is_fluid[cut]
        title += f", {'xyz'[axis]} = {shown.coordinates[axis][index]:.4g} m"
        along.remove(axis)
    is_vector = values.ndim > is_fluid.ndim
    scalars = np.where(is_fluid, np.linalg.norm(values, axis=-1) if is_vector else values, np.nan)
    centres = [shown.coordinates[axis] for axis in along]
    limits = _limits(scalars, shown.unit)
    ax = ax or _new_axes()
    ax.set(title=title, xlabel=f"{'xyz'[along[0]]} (m)")
    if len(along) == 1:
        ax.plot(centres[0], scalars)
        ax.set(ylabel=shown.label, ylim=limits)
        return ax
    is_to_scale = max(scalars.shape) <= _LONGEST_TO_SCALE * min(scalars.shape)
    ax.set(ylabel=f"{'xyz'[along[1]]} (m)", facecolor="0.6")
    (left, right), (low, high) = (one[[0, -1]] + [-shown.dx / 2, shown.dx / 2] for one in centres)
    aspect = 1 if is_to_scale else "auto"
    image = ax.imshow(
        scalars.T,
        origin="lower",
        extent=(left, right, low, high),
        interpolation="nearest",
        clim=limits,
    )
    ax.set(aspect=aspect)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=shown.label)
    if is_vector and values[..., along].any():
        strides = [-(-count // _ARROWS_ALONG_A_SIDE) for count in scalars.shape]
        kept = tuple(
            slice(stride // 2, None, stride)
            for stride in ([max(strides)] * 2 if is_to_scale else strides)
        )
        places = [one[part] for one, part in zip(centres, kept, strict=True)]
        parts = [np.where(is_fluid, values[..., axis], np.nan)[kept].T for axis in along]
        ax.quiver(*places, *parts, color="white", angles="xy", pivot="middle")
    return ax
