"""The effective diffusivity and conductivity of an image in memory."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _native, _scan
from ._convert import adapter_text
from ._scan import Axis, Backend, Boundary, Method, Precision, Threshold, Values


@dataclass(frozen=True)
class Diffusivity:
    """D_eff/D = porosity/tortuosity = 1/formation_factor. It is 0 if no path leads through.

    `refinement_change` is what `refine` changed of it, over the result.
    """

    porosity: float
    connected_porosity: float
    relative_diffusivity: float
    tortuosity: float
    formation_factor: float
    refinement_change: float | None


def diffusivity(
    array: ArrayLike,
    *,
    axis: Axis = None,
    boundary: Boundary = "symmetric",
    tolerance: float = 1e-6,
    pore: float | None = None,
    threshold: Threshold = None,
    invert: bool = False,
    refine: int = 1,
    backend: Backend = "auto",
    precision: Precision = "auto",
    adapter: int | str | None = None,
    threads: int | None = None,
) -> Diffusivity:
    """Measures an image that is given as to `permeability`."""
    image = _scan.segmented_image(array, 1.0, pore, threshold, invert)
    engine = (backend, precision, adapter_text(adapter), threads)
    method = Method(_scan.axis_index(axis), boundary, tolerance, refine, engine)
    found = _scan.outcome(_native.diffusivity(image, method, []), depth=1)
    return Diffusivity(
        found["porosity"],
        _scan.only(found["connected_porosity"]),
        _scan.only(found["relative_diffusivity"]),
        _scan.only(found["tortuosity"]),
        _scan.only(found["formation_factor"]),
        _scan.refinement_change(found),
    )


def conductivity(
    array: ArrayLike,
    conductivities: Mapping[Values, float],
    *,
    axis: Axis = None,
    boundary: Boundary = "symmetric",
    tolerance: float = 1e-6,
    refine: int = 1,
    backend: Backend = "auto",
    precision: Precision = "auto",
    adapter: int | str | None = None,
    threads: int | None = None,
) -> float:
    """The effective conductivity of an image, given that of each of its values or ranges.

    As in `{0: 0.6, 1: 3.0, (80, 120): 0.5}`. The result has their unit.
    """
    zones = [
        (*_scan.value_range(values), *_scan.numbers(value, 1, "a conductivity"))
        for values, value in conductivities.items()
    ]
    if not zones:
        raise _native.InputError("give each value of the image a conductivity, as in {0: 1, 1: 5}.")
    engine = (backend, precision, adapter_text(adapter), threads)
    method = Method(_scan.axis_index(axis), boundary, tolerance, refine, engine)
    text = _native.diffusivity(_scan.labelled_image(array, 1.0), method, zones)
    return _scan.only(_scan.outcome(text, depth=1)["effective_conductivity"])
