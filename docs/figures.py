"""Draws the pictures in docs/images, and prints the table that compares the schemes.

It takes the `vanse` on the PATH, and the Python package. With names, it draws only those.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from front_picture import draw_front_picture

IMAGES = Path(__file__).parent / "images"
PICTURES = {
    "packed-bed": "speed",
    "particle-bed": "void_fraction",
    "lab-column": "speed",
    "air-filter": "speed",
    "radial-reactor": "speed",
    "catalytic-converter": "speed",
    "adsorber": "breakthrough",
    "heat-store": "temperature",
    "cooled-reactor": "temperature",
    "gas-fluidised-bed": "animation/*",
    "liquid-fluidised-bed": "animation/*",
    "ergun-column": "pressure",
    "brinkman-channel": "speed",
    "lid-driven-cavity": "speed",
    "cylinder": "speed",
    "sphere-array": "speed",
}
SCHEMES = {"zhang": "bgk", "bukreev": "bgk", "balanced": "regularized"}
STUDIES = ["paper-stationary-2d", "paper-transient-1d", "mixed-waves-2d"]
QUANTITIES = {"velocity": "m/s", "pressure": "Pa"}


def vanse(folder: str, *arguments: str) -> Any:
    command = ["vanse", *arguments, "--out", folder, "--overwrite", "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)


def compare_schemes(folder: str) -> None:
    _, panels = plt.subplots(2, len(STUDIES), figsize=(11, 6), layout="constrained")
    for case, column in zip(STUDIES, panels.T, strict=True):
        for scheme, collision in SCHEMES.items():
            numerics = ["--scheme", scheme, "--set", f"numerics.collision={collision}"]
            study = vanse(
                folder, "converge", case, "--cells=32,48,64", "--precision=f64", *numerics
            )
            runs = [run for run in study["runs"] if "errors" in run]
            counts, finest = [run["cells"][0] for run in runs], []
            for axes, (name, unit) in zip(column, QUANTITIES.items(), strict=True):
                errors = [run["errors"][name]["l2"] for run in runs]
                axes.loglog(counts, errors, "o-", label=scheme)
                axes.set(xlabel="cells", ylabel=f"{name} error ({unit})")
                axes.set_xticks(counts, map(str, counts))
                axes.set_xticks([], minor=True)
                finest.append(f"{errors[-1]:.3g}" if errors else "diverges")
            print(f"| `{case}` | `{scheme}` | {' | '.join(finest)} |")
        column[0].set_title(case)
    panels[0, 0].legend()
    plt.savefig(IMAGES / "schemes.png", dpi=80)


def main() -> None:
    for name in sys.argv[1:] or [*PICTURES, "schemes", "front"]:
        with tempfile.TemporaryDirectory() as folder:
            if name == "schemes":
                compare_schemes(folder)
            elif name == "front":
                draw_front_picture(IMAGES / "front.png", Path(folder))
            else:
                vanse(folder, "run", name)
                shutil.copy(max(Path(folder).glob(f"{PICTURES[name]}.png")), IMAGES / f"{name}.png")


if __name__ == "__main__":
    main()
