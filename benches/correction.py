"""Times a step on a bed of 128³ cells, with the pressure correction and without.

It takes the `vanse` on the PATH, and hands it any arguments, such as `--backend gpu`.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROUNDS = 5
CASE = """
domain = { size = [0.128, 0.128, 0.128], cells = [128, 128, 128] }
fluid = { density = 1000, dynamic_viscosity = 1e-3 }
drag = { model = "ergun", particle_diameter = 1e-3 }
boundary.z_min = { type = "inlet", superficial_velocity = [0, 0, 0.01] }
boundary.z_max = { type = "pressure", pressure = 0 }
numerics.dt = 1e-3
time.steps = 320
"""
BEDS = {
    "a bed with sharp faces": "if(abs(z - 0.064) < 0.05, 0.4, 1)",
    "φ varying from cell to cell": "0.45 + 0.05*sin(200*x)*sin(300*y)*sin(250*z)",
}
# The correction, and the link drag.
VARIANTS = [("true", "true"), ("false", "true"), ("false", "false")]


def mlups(folder: Path, void_fraction: str, correction: str, link_drag: str) -> float:
    keys = f"numerics.pressure_correction = {correction}\nnumerics.link_drag = {link_drag}\n"
    (folder / "case.toml").write_text(f'{CASE}{keys}void_fraction.value = "{void_fraction}"')
    command = ["vanse", "run", "case.toml", "--out=out", "--overwrite", "--json", *sys.argv[1:]]
    run = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return float(json.loads(run.stdout)["mlups"])


def main() -> None:
    for name, void_fraction in BEDS.items():
        with tempfile.TemporaryDirectory() as folder:
            rounds = [
                [mlups(Path(folder), void_fraction, *variant) for variant in VARIANTS]
                for _ in range(ROUNDS)
            ]
        rate = statistics.median(corrected for corrected, _, _ in rounds)
        correction = statistics.median(linked / corrected for corrected, linked, _ in rounds)
        link_drag = statistics.median(plain / linked for _, linked, plain in rounds)
        print(
            f"{name}: {rate:.0f} MLUPS. A step takes {correction:.2f} times as long with the "
            f"correction, and {link_drag:.2f} times with the link drag"
        )


if __name__ == "__main__":
    main()
