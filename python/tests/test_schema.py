"""The schema takes what the reader takes, and finds the mistakes that an editor should."""

import json
from pathlib import Path
from typing import Any

import bulktrace
import jsonschema
import pytest

tomllib = pytest.importorskip("tomllib")

ROOT = Path(__file__).parents[2]
CASES = sorted([*ROOT.glob("cases/**/*.toml"), *ROOT.glob("tests/cases/**/*.toml")])
SCHEMA = bulktrace.schema()
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)


def test_the_published_schema_is_that_of_the_reader() -> None:
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    published = json.loads((ROOT / "docs/case.schema.json").read_text())
    assert published == SCHEMA, "run `bulktrace schema > docs/case.schema.json`"


def test_every_case_of_the_project_is_valid() -> None:
    cases = [path for path in CASES if path.name != "expected.toml"]
    assert len(cases) >= len(bulktrace.built_in_cases())
    faults = [
        f"{path.name}: {fault.json_path}: {fault.message}"
        for path in cases
        for fault in VALIDATOR.iter_errors(tomllib.loads(path.read_text()))
    ]
    assert not faults


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mesh.ordre", 3),
        ("mesh.order", 99),
        ("mesh.shape", "square"),
        ("material.thickness", 1),
        ("load.body", [1, 2, 3]),
        ("boundary.left.support", "glued"),
        ("load_cases.wind.presure", 1),
        ("solver.estimate", 3),
        ("output.probes", [1, 2]),
    ],
)
def test_a_mistake_is_refused_by_both(key: str, value: Any) -> None:
    case = tomllib.loads((ROOT / "cases/arcs.toml").read_text())
    *tables, name = key.split(".")
    table = case
    for inner in tables:
        table = table.setdefault(inner, {})
    table[name] = value
    assert not VALIDATOR.is_valid(case)
    with pytest.raises(bulktrace.InputError, match=key):
        bulktrace.solve(case)
