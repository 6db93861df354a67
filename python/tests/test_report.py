"""`report.html` in a real browser, and what a notebook shows."""

import re
import shutil
import subprocess
import sys
import time
import warnings

import matplotlib
import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import vanse

matplotlib.use("agg")

# Darcy's law gives μU/K = 10⁴ Pa/m, on a level of 10⁵ Pa.
BED = {
    "domain": {"size": [0.04, 0.01, 0.01], "cells": [40, 10, 10]},
    "fluid": {"density": 1000, "dynamic_viscosity": 1e-3},
    "void_fraction": {"value": "0.3 + 20*z"},
    "drag": {"model": "darcy-forchheimer", "permeability": 1e-10},
    "boundary": {
        "x_min": {"type": "inlet", "superficial_velocity": [1e-3, 0, 0]},
        "x_max": {"type": "pressure", "pressure": 1e5},
        "z_min": {"type": "slip"},
        "z_max": {"type": "slip"},
    },
    "time": {"steady": 2e-5},
}
COMMAND = [sys.executable, "-m", "vanse"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Opens a folder's report. It must raise no error, and ask for nothing else."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", faults.append)
    page.on("request", lambda one: one.url.endswith("/report.html") or faults.append(one))

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield opened
    assert faults == []


def value_under(page, across, up):
    canvas = page.locator("#map canvas").first
    box = canvas.bounding_box()
    canvas.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]})
    return float(re.search(r"= (\S+)", page.inner_text("#value"))[1])


def test_the_report_gives_the_answer_and_the_values_under_the_pointer(visit, tmp_path):
    vanse.Simulation(BED, backend="cpu").run(tmp_path)
    page = visit(tmp_path)
    titles = page.locator("h2").all_inner_texts()
    assert titles[:3] == ["Answer", "Warnings", "Balances"]
    assert page.locator("#answer div").first.inner_text().split() == [
        "pressure",
        "drop",
        "400",
        "Pa",
    ]
    assert page.locator("#histories polyline").count() > 3
    page.select_option("#field", "pressure")
    assert value_under(page, 0.26, 0.5) == pytest.approx(1e5 + 1e4 * (0.04 - 0.0105), abs=0.5)
    page.select_option("#field", "void_fraction")
    for layer in 0, 7:
        page.fill("#place", str(layer))
        assert value_under(page, 0.5, 0.5) == pytest.approx(0.31 + 0.02 * layer)
    page.select_option("#axis", "y")
    assert value_under(page, 0.5, 0.95) == pytest.approx(0.49)
    page.select_option("#field", "superficial_velocity_x")
    assert value_under(page, 0.5, 0.25) == pytest.approx(1e-3, rel=2e-3)
    assert page.locator(".arrows").first.get_attribute("d")


def test_the_answer_is_what_the_run_was_made_for(visit, tmp_path):
    """A tracer stays for the pores' volume over the flow: 0.4 × 0.04 m at 1 mm/s."""
    fed = BED["boundary"]["x_min"] | {"species": {"salt": 1}}
    tracer = {"void_fraction": {"value": 0.4}, "species": {"salt": {"diffusivity": 1e-7}}}
    tracer |= {"boundary": BED["boundary"] | {"x_min": fed}, "time": {"end": 40}}
    vanse.Simulation(BED | tracer, backend="cpu").run(tmp_path / "tracer")
    page = visit(tmp_path / "tracer")
    stay = re.search(r"residence time of salt\s+(\S+) s", page.inner_text("#answer"))[1]
    assert float(stay) == pytest.approx(16, rel=5e-3)
    assert page.input_value("#field") == "salt"

    slit = np.ones((8, 4, 8), bool)
    slit[:2] = False
    np.save(tmp_path / "slit.npy", slit)
    scan = "permeability slit.npy --voxel-size 1e-6 --backend cpu --out scan"
    subprocess.run([*COMMAND, *scan.split()], cwd=tmp_path, check=True)
    page = visit(tmp_path / "scan/z")
    permeability, porosity = page.locator("#answer dd").all_inner_texts()
    assert float(permeability.split()[0]) == pytest.approx(6**3 / 96 * 1e-12, rel=2e-3, abs=0)
    assert float(porosity) == 0.75
    assert page.locator(".arrows").first.get_attribute("d")


def test_the_users_text_stays_text(visit, tmp_path):
    name = "</script><img src=x onerror=alert(1)><!--&amp;"
    vanse.Simulation(BED | {"probes": {name: [0.02, 0.005, 0.005]}}, backend="cpu").run(tmp_path)
    page = visit(tmp_path)
    assert page.locator("img").count() == 0
    for section in "#monitors", "#histories", "pre":
        assert name in page.locator(section).text_content()


def test_a_large_run_stays_under_ten_megabytes(visit, tmp_path):
    large = {
        "domain": {"size": [0.04, 0.01, 0.01], "cells": [320, 80, 80]},
        "probes": {f"{'long' * 50}{index}": [0.02, 0.005, 0.005] for index in range(1000)},
        "lines": {f"l{i}": {"from": [0, 0, 0], "to": [0.04, 0.01, 0.01]} for i in range(20)},
        "time": {"steps": 0},
    }
    vanse.Simulation(BED | large, backend="cpu").run(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page = visit(tmp_path)
    page.select_option("#field", "void_fraction")
    value = value_under(page, 0.5, 0.5)
    height = float(re.search(r"([^ ]+)\) m", page.inner_text("#value"))[1])
    assert value == pytest.approx(0.3 + 20 * height, abs=1e-4)


def test_a_run_refreshes_its_report_and_tells_of_a_divergence(visit, tmp_path):
    endless = "run cylinder --backend cpu --set time={end=1e6} --set output.report_every=0.2"
    with subprocess.Popen([*COMMAND, *endless.split(), "--out", tmp_path / "long"]) as run:
        states = set()
        while len(states) < 2 and run.poll() is None:
            time.sleep(0.1)
            if (tmp_path / "long/report.html").exists():
                states.add(visit(tmp_path / "long").inner_text("#state"))
        run.kill()
    assert [state.split(".")[0] for state in states] == ["Still running"] * 2
    unstable = "run lid-driven-cavity --cells 8 --set numerics.dt=1 --backend cpu"
    assert subprocess.run([*COMMAND, *unstable.split(), "--out", tmp_path / "bad"]).returncode == 1
    assert "diverged" in visit(tmp_path / "bad").inner_text("#answer")


def test_a_uniform_field_looks_uniform_and_no_label_is_cut_off(tmp_path):
    case = BED | {"void_fraction": {"value": 0.4}}
    vanse.Simulation(case, {"domain.origin": [-1234.5, -1234.5, 0]}, backend="cpu").run(tmp_path)
    for path in tmp_path.glob("*.png"):
        picture = np.asarray(Image.open(path))
        rim = [picture[:2], picture[-2:], picture[:, :2], picture[:, -2:]]
        assert all((side == 255).all() for side in rim), path.name
    for name in "speed", "superficial_speed":
        middle = np.asarray(Image.open(tmp_path / f"{name}.png"))[90:250, 250:850]
        _, counts = np.unique(middle.reshape(-1, 3), axis=0, return_counts=True)
        # One colour, and the arrows on it.
        assert 0.85 < counts.max() / counts.sum() < 1
    assert "e0" not in (tmp_path / "history.csv").read_text()


def test_a_run_and_a_scan_return_their_histories(tmp_path):
    history = vanse.Simulation(BED, backend="cpu").run(history=True)["history"]
    vanse.Simulation(BED, backend="cpu").run(tmp_path)
    table = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True, deletechars="")
    assert list(history) == list(table.dtype.names)
    for name, values in history.items():
        np.testing.assert_array_equal(values, table[name])
    slit = np.ones((8, 8), bool)
    slit[:, :2] = False
    found = vanse.permeability(slit, 1e-6, backend="cpu", history=True)
    assert found.history["step"][0] == 0
    assert found.history["permeability"][-1] == pytest.approx(
        6**3 / (12 * 8) * 1e-12, rel=1e-3, abs=0
    )


def test_a_plot_has_the_slice_that_was_asked_for():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        bed = vanse.Simulation(BED, backend="cpu")
    assert bed.plot("void_fraction", z=0.0072).images[0].get_array().mean() == pytest.approx(0.45)
    across = bed.plot("void_fraction", y=0.005).images[0].get_array()
    assert across[:, 0].tolist() == pytest.approx(0.31 + 0.02 * np.arange(10))
    with pytest.raises(vanse.InputError, match="outside the box"):
        bed.plot(z=1)


def test_a_notebook_shows_the_progress_and_the_plot():
    code = "import vanse\nbed = vanse.Simulation('lid-driven-cavity', {'domain.cells': [16, 16]})"
    cells = [code, "summary = bed.run()", "%matplotlib inline\nbed.plot();"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(one) for one in cells])
    nbclient.execute(notebook)
    bar, plot = (cell.outputs[0]["data"] for cell in notebook.cells[1:])
    assert bar["text/html"].startswith('<progress value="1.000"')
    assert "image/png" in plot
