"""The README's picture: a piece of equipment, a porous sample and a fluidised bed."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

import vanse

Array = NDArray[np.float64]


def draw_speed(axes: Axes, velocity: Array, is_solid: NDArray[np.bool_]) -> None:
    """The speed of a plane flow, indexed [x, y]. Lengths are in cells."""
    speed = np.ma.masked_array(np.linalg.norm(velocity, axis=-1), is_solid)
    colours = plt.get_cmap("viridis").with_extremes(bad="#d5d9e0")
    axes.imshow(speed.T, origin="lower", cmap=colours, norm=PowerNorm(0.6))


def draw_converter(axes: Axes) -> None:
    converter = vanse.Simulation("catalytic-converter")
    converter.run()
    velocity, phi = converter.superficial_velocity, converter.void_fraction
    mirrored = np.concatenate([velocity[:, ::-1], velocity], axis=1)
    draw_speed(axes, mirrored, np.concatenate([phi[:, ::-1], phi], axis=1) == 0)
    radii = np.arange(phi.shape[1]) + 0.5
    stream = np.cumsum(velocity[..., 0] * radii, axis=1)
    levels = stream[0, -1] * np.linspace(0.15, 0.99, 7) ** 2
    stream = np.concatenate([stream[:, ::-1], stream], axis=1)
    axes.contour(stream.T, levels, colors="white", linewidths=0.5)
    monolith = np.flatnonzero(phi[:, 0] < 1)
    axes.axvspan(monolith[0], monolith[-1], facecolor="none", edgecolor="#ffffff30", hatch="----")
    axes.set_title("A jet spreads into the monolith of a catalytic converter")


def draw_sample(axes: Axes, folder: Path) -> None:
    noise = gaussian_filter(np.random.default_rng(3).normal(size=(560, 160)), 5, mode="wrap")
    is_solid = noise > np.quantile(noise, 0.7)
    np.save(folder / "sample.npy", is_solid.astype(np.uint8))
    case = {
        "domain": {"size": [560e-6, 160e-6], "cells": [560, 160]},
        "fluid": {"density": 1000, "kinematic_viscosity": 1e-6},
        "solid": {"file": str(folder / "sample.npy")},
        "force": {"acceleration": [1, 0]},
        "time": {"steady": 1e-2, "steps": 20000},
    }
    sample = vanse.Simulation(case)
    sample.run()
    draw_speed(axes, sample.velocity, is_solid)
    axes.set_title("Creeping flow finds its paths through a porous sample")


def draw_bed(axes: Axes) -> None:
    bed = vanse.Simulation("gas-fluidised-bed")
    bed.advance(0.75)
    middle = bed.shape[1] // 2
    speed = np.linalg.norm(bed.velocity[:, middle], axis=-1)
    extent = (0, bed.shape[0] * bed.dx, 0, bed.shape[2] * bed.dx)
    axes.imshow(speed.T, origin="lower", extent=extent, interpolation="bicubic")
    centres, size = bed.particles.centres, bed.particles.diameters[0]
    cut = centres[abs(centres[:, 1] - (middle + 0.5) * bed.dx) < 0.6 * size][:, ::2]
    look = {"facecolor": "#faf5eb", "edgecolor": "#555", "linewidth": 0.3, "units": "xy"}
    axes.add_collection(
        EllipseCollection(size, size, 0, offsets=cut, offset_transform=axes.transData, **look)
    )
    axes.set(ylim=(0, 0.075), title="Gas fluidises a bed")


def draw_front_picture(path: Path, folder: Path) -> None:
    figure, panels = plt.subplot_mosaic(
        [["converter", "bed"], ["sample", "bed"]],
        figsize=(10.4, 4.9),
        width_ratios=[2.72, 1],
        layout="constrained",
    )
    draw_converter(panels["converter"])
    draw_sample(panels["sample"], folder)
    draw_bed(panels["bed"])
    for axes in panels.values():
        axes.set_axis_off()
    figure.savefig(path, dpi=100)
