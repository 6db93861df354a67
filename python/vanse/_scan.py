"""What the measurements of an image share."""

import json
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._convert import real_array
from ._native import InputError

Axis = Literal["x", "y", "z"] | None
Boundary = Literal["auto", "periodic", "symmetric", "sealed"]
Backend = Literal["auto", "gpu", "cpu"]
Precision = Literal["auto", "f32", "f64"]
Threshold = float | Literal["otsu"] | None
# One value, or the lowest and the highest.
Values = float | tuple[float, float]

ALL_AXES = 3
_AS_THEY_ARE = "?BH"


@dataclass(frozen=True)
class Image:
    values: bytes
    kind: str
    shape: tuple[int, ...]
    voxel_size: float
    pore: float | None
    threshold: float | None
    otsu: bool
    invert: bool


@dataclass(frozen=True)
class Method:
    axis: int | None
    boundary: str
    tolerance: float
    refine: int
    engine: tuple[str, str, str | None, int | None]

    def __post_init__(self) -> None:
        if not isinstance(self.refine, int | np.integer) or self.refine < 1:
            raise InputError("`refine` must be a whole number from 1 up.")


def labelled_image(
    array: ArrayLike,
    voxel_size: float,
    pore: float | None = None,
    threshold: Threshold = None,
    invert: bool = False,
) -> Image:
    voxels = np.asarray(array)
    if voxels.dtype.char not in _AS_THEY_ARE or not voxels.dtype.isnative or np.ma.is_masked(array):
        voxels = real_array(array, "the image")
    if voxels.ndim not in (2, 3):
        raise InputError("the image must have two or three axes.")
    if isinstance(threshold, str) and threshold != "otsu":
        raise InputError('`threshold` must be a number, or "otsu".')
    if (pore is not None and threshold is not None) or (invert and threshold is None):
        raise InputError("give either `pore`, or `threshold` with or without `invert`.")
    number = None if isinstance(threshold, str) else threshold
    stored = (voxels.tobytes(order="F"), voxels.dtype.char, voxels.shape)
    return Image(*stored, voxel_size, pore, number, threshold == "otsu", bool(invert))


def segmented_image(
    array: ArrayLike, voxel_size: float, pore: float | None, threshold: Threshold, invert: bool
) -> Image:
    """Unless told otherwise, the pores are True or 1."""
    if pore is None and threshold is None:
        voxels = np.asarray(array)
        if voxels.dtype != np.bool_ and not np.isin(real_array(array, "the image"), (0, 1)).all():
            raise InputError(
                "the image must be True or 1 in the pores, and False or 0 in the solid. "
                "Segment it first, as in `image < 90`, or give `pore` or `threshold`."
            )
        array = voxels.astype(np.bool_, copy=False)
    return labelled_image(array, voxel_size, pore, threshold, invert)


def axis_index(axis: Axis) -> int | None:
    if axis not in (None, "x", "y", "z"):
        raise InputError('`axis` must be "x", "y" or "z".')
    return None if axis is None else "xyz".index(axis)


def numbers(given: object, count: int, form: str) -> tuple[float, ...]:
    listed = given if isinstance(given, tuple | list) else (given,)
    if len(listed) != count or not all(isinstance(one, Real | np.bool_) for one in listed):
        raise InputError(f"{given!r} must be {form}.")
    return tuple(map(float, listed))


def value_range(values: Values) -> tuple[float, ...]:
    pair = values if isinstance(values, tuple) else (values, values)
    return numbers(pair, 2, "a voxel's value, or the lowest and the highest of some")


def outcome(text: str, depth: int) -> dict[str, Any]:
    """Gives its warnings to the caller so many frames above that of this function."""
    found: dict[str, Any] = json.loads(text)
    for message in dict.fromkeys(found["warnings"]):
        warnings.warn(message, RuntimeWarning, stacklevel=2 + depth)
    return found


def only(by_axis: dict[str, float | None]) -> float:
    """JSON has no infinity."""
    (value,) = by_axis.values()
    return np.inf if value is None else value


def refinement_change(found: dict[str, Any]) -> float | None:
    return only(found["refinement"]["change"]) if "refinement" in found else None
