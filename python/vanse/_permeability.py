"""The permeability of an image in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _scan
from ._convert import Array, adapter_text
from ._scan import Axis, Backend, Boundary, Image, Method, Precision, Threshold, Values

_DARCY = 9.869233e-13

Grey = Mapping[Values, tuple[float, float]] | None


@dataclass(frozen=True)
class Permeability:
    """`permeability` is in m², and is 0 if no path leads through the sample.

    `specific_surface` is in 1/m. `refinement_change` is what `refine` changed, over the result.
    `history` has the arrays `step` and `permeability`, if it was asked for and anything flowed.
    """

    porosity: float
    permeability: float
    connected_porosity: float = field(default=np.nan, compare=False, kw_only=True)
    specific_surface: float = field(default=np.nan, compare=False, kw_only=True)
    refinement_change: float | None = field(default=None, compare=False, kw_only=True)
    history: dict[str, Array] | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def darcy(self) -> float:
        return self.permeability / _DARCY


@dataclass(frozen=True, eq=False)
class PermeabilityTensor:
    """In m². `tensor[i, j]` is the flow along i that a gradient along j drives.

    `principal` has the largest first, and each row of `axes` is the unit vector of one of them.
    """

    porosity: float
    tensor: Array
    principal: Array
    axes: Array


def _measure(
    image: Image, method: Method, grey: Grey, magic: float | None, history: bool = False
) -> dict[str, Any]:
    form = "the porosity and the permeability of grey voxels"
    zones = [
        (*_scan.value_range(values), *_scan.numbers(medium, 2, form))
        for values, medium in (grey or {}).items()
    ]
    if zones and image.kind == "?":
        raise _native.InputError("with `grey`, say which voxels are pore: `pore` or `threshold`.")
    return _scan.outcome(_native.permeability(image, method, zones, magic, history), depth=2)


def permeability(
    array: ArrayLike,
    voxel_size: float,
    *,
    axis: Axis = None,
    boundary: Boundary = "auto",
    tolerance: float = 1e-4,
    pore: float | None = None,
    threshold: Threshold = None,
    invert: bool = False,
    grey: Grey = None,
    refine: int = 1,
    magic: float | None = None,
    backend: Backend = "auto",
    precision: Precision = "auto",
    adapter: int | str | None = None,
    threads: int | None = None,
    history: bool = False,
) -> Permeability:
    """Measures an image, indexed [x, y, z], that is True or 1 in the pores.

    The flow is along `axis`: by default z, or x for a 2D image. In any other image, `pore` names
    the pores' value, or those below `threshold` are pore. `grey` gives some values a porosity and
    a permeability of their own, as in `{2: (0.3, 1e-15), (80, 120): (0.1, 1e-16)}`.
    """
    image = _scan.segmented_image(array, voxel_size, pore, threshold, invert)
    engine = (backend, precision, adapter_text(adapter), threads)
    method = Method(_scan.axis_index(axis), boundary, tolerance, refine, engine)
    found = _measure(image, method, grey, magic, bool(history))
    columns = next(iter(found.get("history", {}).values()), None)
    return Permeability(
        found["porosity"],
        _scan.only(found["permeability"]),
        connected_porosity=_scan.only(found["connected_porosity"]),
        specific_surface=found["specific_surface"],
        refinement_change=_scan.refinement_change(found),
        history=columns and {name: np.array(values, float) for name, values in columns.items()},
    )


def permeability_tensor(
    array: ArrayLike,
    voxel_size: float,
    *,
    tolerance: float = 1e-4,
    pore: float | None = None,
    threshold: Threshold = None,
    invert: bool = False,
    grey: Grey = None,
    refine: int = 1,
    magic: float | None = None,
    backend: Backend = "auto",
    precision: Precision = "auto",
    adapter: int | str | None = None,
    threads: int | None = None,
) -> PermeabilityTensor:
    """The same along every axis, for a sample that is periodic along all of them."""
    image = _scan.segmented_image(array, voxel_size, pore, threshold, invert)
    engine = (backend, precision, adapter_text(adapter), threads)
    method = Method(_scan.ALL_AXES, "periodic", tolerance, refine, engine)
    found = _measure(image, method, grey, magic)
    keys = ("permeability_tensor", "principal_permeabilities", "principal_axes")
    return PermeabilityTensor(found["porosity"], *(np.array(found[key]) for key in keys))
