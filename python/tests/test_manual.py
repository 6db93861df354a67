"""The tutorials work as they are printed, and the schema knows the cases of the manual."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import tomllib

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def output(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def schema():
    return json.loads(output("vanse", "schema"))


@pytest.mark.parametrize("name", ["pressure-drop", "permeability", "breakthrough"])
def test_a_tutorial_reaches_its_checked_answer(name, tmp_path):
    printed = ""
    for language, text in blocks(ROOT / f"docs/tutorials/{name}.md"):
        if language == "toml":
            (tmp_path / text.split("\n")[0].removeprefix("# ")).write_text(text)
        elif language == "sh":
            output("sh", "-ec", text, cwd=tmp_path)
        else:
            printed += output(sys.executable, "-c", text, cwd=tmp_path)
    assert printed.startswith("vanse ")


def test_the_schema_takes_every_case_and_example(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    for path in [*ROOT.glob("cases/*.toml"), *ROOT.glob("tests/data/*/*.toml")]:
        jsonschema.validate(tomllib.loads(path.read_text()), schema)
    for page in ROOT.glob("docs/**/*.md"):
        for text in (text for language, text in blocks(page) if language == "toml"):
            jsonschema.validate(tomllib.loads(text), schema | {"required": []})
    case = tomllib.loads((ROOT / "cases/lab-column.toml").read_text())
    for wrong in {"fluid": {"density": 1, "viscosity": 1}}, {"drag": {"model": "stokes"}}:
        assert not jsonschema.Draft7Validator(schema).is_valid(case | wrong)


def alternatives(schema, node):
    """The node, and all that it refers to or lists."""
    target = node.get("$ref", "").rpartition("/")[2]
    inner = [*node.get("allOf", []), *node.get("anyOf", [])]
    inner += [one for one in (schema["definitions"].get(target), node.get("items")) if one]
    return [node] + [found for one in inner for found in alternatives(schema, one)]


def test_the_schema_has_the_keys_and_the_values_that_the_program_has(schema):
    listed = {}
    for line in (ROOT / "tests/data/interface.txt").read_text().splitlines():
        match line.split():
            case ["case", "table", name]:
                listed.setdefault(("key", ""), set()).add(name)
            case ["case", kind, path, name]:
                listed.setdefault((kind, path), set()).add(name)
    assert len(listed) > 40
    for (kind, path), names in listed.items():
        nodes = [schema]
        for key in filter(None, path.split(".")):
            inner = (
                one.get("properties", {}).get(key, one.get("additionalProperties")) for one in nodes
            )
            nodes = [found for one in inner if one for found in alternatives(schema, one)]
        known = {
            name for one in nodes for name in one.get("properties" if kind == "key" else "enum", [])
        }
        assert known == names, path


def test_bash_completes_commands_and_options():
    script = """eval "$(vanse completions bash)"
        COMP_WORDS=(vanse permeability --vox) COMP_CWORD=2
        _vanse vanse --vox permeability
        echo "${COMPREPLY[@]}"
    """
    assert output("bash", "-c", script).strip() == "--voxel-size"
