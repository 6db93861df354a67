"""Times `vanse diffusivity` beside TauFactor, and `vanse permeability` beside poromics.

It needs `pip install taufactor==1.2.1 poromics==0.0.8`, and takes the `vanse` on the PATH. All run
on the CPU, with all its cores, along x. vanse is timed from start to exit, and the others without
their imports and their files. Each argument is a `.npy` file that is true in the pores. Without
any, it makes random media of its own.

    python benches/against_scan_tools.py tortuosity [IMAGE ...]
    python benches/against_scan_tools.py permeability [IMAGE ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

Pores = NDArray[np.bool_]
TOLERANCE = 1e-3


def random_medium(voxels: int, porosity: float, widths: tuple[float, float, float]) -> Pores:
    noise = np.random.default_rng(1).standard_normal((voxels,) * 3, dtype=np.float32)
    smooth = gaussian_filter(noise, widths)
    return np.asarray(smooth < np.quantile(smooth, porosity))


def vanse(pores: Pores, key: str, *arguments: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "pores.npy", pores)
        command = ["vanse", *arguments, "pores.npy", "--voxel-size=1", "--axis=x", "--backend=cpu"]
        start = time.perf_counter()
        run = subprocess.run([*command, "--json"], cwd=folder, capture_output=True, check=True)
        return float(json.loads(run.stdout)[key]["x"]), time.perf_counter() - start


def timed(solve: Callable[[], float]) -> tuple[float, float]:
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def tortuosities(pores: Pores) -> list[tuple[float, float]]:
    import taufactor

    def solve() -> float:
        solver = taufactor.Solver(pores.astype(np.uint8), device="cpu")
        solver.solve(iter_limit=100_000, verbose=False)
        return float(np.ravel(solver.tau)[0])

    return [vanse(pores, "tortuosity", "diffusivity"), timed(solve)]


def permeabilities(pores: Pores) -> list[tuple[float, float]]:
    os.environ["TI_ARCH"] = "x64"
    import poromics

    # Its sides are periodic. Within walls, both solve the same problem.
    pores = np.pad(pores, ((0, 0), (1, 1), (1, 1)))

    def solve() -> float:
        return float(poromics.permeability_lbm(pores, axis=0, voxel_size=1.0, tol=TOLERANCE).k)

    flags = ["--boundary=symmetric", f"--tolerance={TOLERANCE}"]
    return [vanse(pores, "permeability", "permeability", *flags), timed(solve)]


def main() -> None:
    quantity, *paths = sys.argv[1:]
    peer, both, voxels = {
        "tortuosity": ("TauFactor", tortuosities, 128),
        "permeability": ("poromics", permeabilities, 64),
    }[quantity]
    images = {path: np.load(path).astype(bool) for path in paths} or {
        "blobs of porosity 0.3": random_medium(voxels, 0.3, (2.5, 2.5, 2.5)),
        "flakes of porosity 0.45": random_medium(voxels, 0.45, (1.5, 5, 5)),
    }
    for name, pores in images.items():
        (ours, our_time), (theirs, their_time) = both(pores)
        print(
            f"{name}: vanse {ours:.5g} in {our_time:.2f} s, "
            f"{peer} {theirs:.5g} in {their_time:.1f} s: "
            f"{ours / theirs - 1:+.2%}, {their_time / our_time:.1f} times as fast",
            flush=True,
        )


if __name__ == "__main__":
    main()
