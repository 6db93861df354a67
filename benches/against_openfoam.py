"""Times `vanse run` against OpenFOAM's simpleFoam, on one thread and on the same cells.

It takes the `vanse` on the PATH, NumPy, and Debian's `openfoam`. vanse is timed from start to exit,
to `steady = 1e-3`. simpleFoam gets its mesh for free, and is told in advance how many iterations
bring its velocity within 1e-3 of the converged one.
"""

import json
import math
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROUNDS, TOLERANCE = 5, 1e-3
CONVERGED_AT, SAMPLED_EVERY = 300, 5
# A block's faces by their corners, low and high along each axis.
BLOCK_FACES = [(0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7)]

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Bed:
    """A built-in case, in OpenFOAM's terms."""

    name: str
    corners: tuple[Vector, Vector]
    cells: tuple[int, int, int]
    inflow: Vector
    viscosity: float
    zone: tuple[Vector, Vector]
    darcy: float
    forchheimer: float = 0
    tube_radius: float | None = None


BEDS = [
    Bed(
        name="air-filter",
        corners=((0, 0, 0), (0.6, 0.2, 0.2 / 60)),
        cells=(180, 60, 1),
        inflow=(1, 0, 0),
        viscosity=1.5e-5,
        zone=((0.3, 0, 0), (0.32, 1, 1)),
        darcy=1 / 1e-9,
    ),
    Bed(
        name="lab-column",
        corners=((-0.025, -0.025, 0), (0.025, 0.025, 0.4)),
        cells=(25, 25, 200),
        inflow=(0, 0, 0.002),
        viscosity=1e-6,
        zone=((-1, -1, 0.05), (1, 1, 0.35)),
        darcy=150 * (0.62 / 3e-4) ** 2 / 0.38**3,
        forchheimer=2 * 1.75 * (0.62 / 3e-4) / 0.38**3,
        tube_radius=0.025,
    ),
]


def spelled(value: Any) -> str:
    """A value in OpenFOAM's syntax."""
    if isinstance(value, dict):
        return "{\n" + entries(value) + "}"
    if isinstance(value, list | tuple):
        return "(" + " ".join(map(spelled, value)) + ")"
    return str(value)


def entries(table: dict[str, Any]) -> str:
    return "".join(
        f"{key} {spelled(value)}{'' if isinstance(value, dict) else ';'}\n"
        for key, value in table.items()
    )


class FoamCase:
    def __init__(self, folder: Path, bed: Bed) -> None:
        self.folder, self.bed = folder, bed
        self.set_iterations(1, 1)
        self.write_method()
        self.make_mesh()
        self.write_physics()

    def write(self, name: str, table: dict[str, Any], kind: str = "dictionary") -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        header = {"version": 2.0, "format": "ascii", "class": kind, "object": path.name}
        path.write_text(entries({"FoamFile": header} | table))

    def call(self, *command: str) -> None:
        environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
        subprocess.run(
            command, cwd=self.folder, env=environment, stdout=subprocess.DEVNULL, check=True
        )

    def set_iterations(self, count: int, written_every: int) -> None:
        times = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime", "endTime": count}
        output = {"writeControl": "timeStep", "writeInterval": written_every}
        self.write("system/controlDict", times | output | {"deltaT": 1, "writeFormat": "binary"})

    def write_method(self) -> None:
        schemes = {
            "ddtSchemes": {"default": "steadyState"},
            "gradSchemes": {"default": "Gauss linear"},
            "divSchemes": {
                "default": "Gauss linear",
                "div(phi,U)": "bounded Gauss linearUpwind grad(U)",
            },
            "laplacianSchemes": {"default": "Gauss linear orthogonal"},
            "interpolationSchemes": {"default": "linear"},
            "snGradSchemes": {"default": "orthogonal"},
        }
        self.write("system/fvSchemes", schemes)
        accuracy = {"tolerance": 1e-10, "relTol": 0.1}
        solvers = {
            "p": {"solver": "GAMG", "smoother": "GaussSeidel"} | accuracy,
            "U": {"solver": "smoothSolver", "smoother": "symGaussSeidel"} | accuracy,
        }
        relaxation = {"fields": {"p": 0.3}, "equations": {"U": 0.7}}
        self.write(
            "system/fvSolution", {"solvers": solvers, "SIMPLE": {}, "relaxationFactors": relaxation}
        )

    def select(self, *actions: dict[str, Any]) -> None:
        self.write("system/topoSetDict", {"actions": [{"action": "new"} | one for one in actions]})
        self.call("topoSet")

    def make_mesh(self) -> None:
        bed, axis = self.bed, int(np.argmax(self.bed.inflow))
        (x0, y0, z0), (x1, y1, z1) = bed.corners
        square = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
        sides = [face for face in range(6) if face // 2 != axis and bed.cells[face // 2] > 1]
        patches = [
            *("inlet", {"type": "patch", "faces": [BLOCK_FACES[2 * axis]]}),
            *("outlet", {"type": "patch", "faces": [BLOCK_FACES[2 * axis + 1]]}),
            *("walls", {"type": "wall", "faces": [BLOCK_FACES[face] for face in sides]}),
        ]
        mesh = {
            "vertices": [(x, y, z) for z in (z0, z1) for x, y in square],
            "blocks": ["hex", list(range(8)), bed.cells, "simpleGrading", (1, 1, 1)],
            "boundary": patches,
        }
        self.write("system/blockMeshDict", mesh)
        self.call("blockMesh")
        if bed.tube_radius:
            tube = {"p1": (0, 0, z0 - 1), "p2": (0, 0, z1 + 1), "radius": bed.tube_radius}
            self.select({"name": "tube", "type": "cellSet", "source": "cylinderToCell"} | tube)
            self.call("subsetMesh", "tube", "-patch", "walls", "-overwrite")
        box = " ".join(map(spelled, bed.zone))
        self.select(
            {"name": "bed", "type": "cellSet", "source": "boxToCell", "box": box},
            {"name": "bed", "type": "cellZoneSet", "source": "setToCellZone", "set": "bed"},
        )

    def write_physics(self) -> None:
        bed = self.bed
        fluid = {"transportModel": "Newtonian", "nu": bed.viscosity}
        self.write("constant/transportProperties", fluid)
        self.write("constant/turbulenceProperties", {"simulationType": "laminar"})
        drag = {
            "selectionMode": "cellZone",
            "cellZone": "bed",
            "type": "DarcyForchheimer",
            "d": [bed.darcy] * 3,
            "f": [bed.forchheimer] * 3,
            "coordinateSystem": {"origin": (0, 0, 0), "e1": (1, 0, 0), "e2": (0, 1, 0)},
        }
        source = {"type": "explicitPorositySource", "explicitPorositySourceCoeffs": drag}
        self.write("constant/fvOptions", {"bed": source})

        free, inflow = {"type": "zeroGradient"}, f"uniform {spelled(bed.inflow)}"
        held = {"type": "fixedValue"}
        velocity = {"inlet": held | {"value": inflow}, "outlet": free, "walls": {"type": "noSlip"}}
        pressure = {"inlet": free, "outlet": held | {"value": "uniform 0"}, "walls": free}
        for name, kind, units, start, faces in [
            ("U", "volVectorField", "[0 1 -1 0 0 0 0]", inflow, velocity),
            ("p", "volScalarField", "[0 2 -2 0 0 0 0]", "uniform 0", pressure),
        ]:
            boundary = faces | {"defaultFaces": {"type": "empty"}}
            field = {"dimensions": units, "internalField": start, "boundaryField": boundary}
            self.write(f"0/{name}", field, kind)

    def velocity(self, iteration: int) -> NDArray[np.float64]:
        content = (self.folder / str(iteration) / "U").read_bytes()
        count, values = content.split(b"List<vector>", 1)[1].split(b"(", 1)
        return np.frombuffer(values, "<f8", 3 * int(count))

    def iterations_needed(self) -> int:
        self.set_iterations(CONVERGED_AT, SAMPLED_EVERY)
        self.call("simpleFoam")
        converged = self.velocity(CONVERGED_AT)
        for iteration in range(CONVERGED_AT, 0, -SAMPLED_EVERY):
            if math.dist(self.velocity(iteration), converged) > TOLERANCE * math.hypot(*converged):
                return iteration + SAMPLED_EVERY
        return SAMPLED_EVERY


def compare(bed: Bed, folder: Path) -> None:
    foam = FoamCase(folder / "foam", bed)
    iterations = foam.iterations_needed()
    foam.set_iterations(iterations, iterations)
    command = ["vanse", "run", bed.name, "--backend=cpu", "--threads=1", "--json", "--overwrite"]
    command += ["--set", f"time.steady={TOLERANCE}", "--out", str(folder / "vanse")]
    ours, theirs = [], []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        between = time.perf_counter()
        foam.call("simpleFoam")
        ours.append(between - started)
        theirs.append(time.perf_counter() - between)
    ratio = statistics.median(one / other for one, other in zip(ours, theirs, strict=True))
    print(
        f"{bed.name}: vanse {statistics.median(ours):.2f} s ({summary['status']} after "
        f"{summary['steps']} steps), simpleFoam {statistics.median(theirs):.2f} s "
        f"({iterations} iterations), ratio {ratio:.2f}"
    )


def main() -> None:
    for bed in BEDS:
        with tempfile.TemporaryDirectory() as folder:
            compare(bed, Path(folder))


if __name__ == "__main__":
    main()
