"""The manual's commands, configs and scripts run, and its reference keeps in step with the schema and the code."""

import json
import re
import shlex
from pathlib import Path

import jsonschema
import pytest
import yaml

from kwcdf_cli.config.keys import SCHEMA
from kwcdf_cli.estimators.plan import METHODS
from kwcdf_cli.inputs.distributions import EMPIRICAL, FAMILIES
from kwcdf_cli.rivers.elements.channel import FRICTION, MEASURES
from kwcdf_cli.rivers.sections.shapes import SHAPES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTES = [
    page
    for folder in ("benchmarks", "verify", "kwcdf_cli/*", "results/paper")
    for page in ROOT.glob(f"{folder}/README.md")
]
DEFINITIONS = json.loads(SCHEMA.read_text())["definitions"]


def blocks(language):
    return [
        pytest.param(text, id=page.name)
        for page in PAGES
        if (text := re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))
    ]


def chances_in(text):
    """By sentence, the first chance that it gives in %, and its error."""
    found = re.findall(r"^(At .* chance .* is) ([\d.]+)%(?: ±([\d.]+)%)?", text, re.MULTILINE)
    return {sentence: (float(chance), float(error or 0.01)) for sentence, chance, error in reversed(found)}


@pytest.mark.parametrize("page", [page for page in PAGES if "```sh" in page.read_text()], ids=lambda page: page.name)
def test_commands(kwcdf, page):
    """A config whose first line is a file's name is saved under it, as the reader is told to do. The chances
    that the page shows are those that its commands print."""
    for name, text in re.findall(r"```yaml\n# (\S+\.yaml)\n(.*?)```", page.read_text(), re.DOTALL):
        Path(name).write_text(text)
    printed = ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)).splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "kwcdf"
        is_dear = words[0] in ("calibrate", "sensitivity")
        printed += kwcdf(*words, *["--set", "sampling.samples=512"] * is_dear)
    found, is_calibrated = chances_in(printed), "kwcdf calibrate" in page.read_text()
    for sentence, (chance, error) in chances_in(page.read_text()).items():
        # A calibration on so few solves differs from the page's by more than the error of the run that follows it.
        assert found[sentence][0] == pytest.approx(chance, abs=4 * (error + found[sentence][1]) + 6 * is_calibrated)


@pytest.mark.parametrize("configs", blocks("yaml"))
def test_configs(kwcdf, configs):
    kwcdf("init", "river")
    kwcdf("init", "past_flood")
    kwcdf("init", "peaks")
    for text in configs:
        Path("page.yaml").write_text(text)
        assert json.loads(kwcdf("run", "page.yaml", "--json", "--no-plot", "--set", "sampling.samples=32"))["results"]


@pytest.mark.parametrize("scripts", [block for block in blocks("python") if "SLURM" not in block.values[0][0]])
def test_scripts(kwcdf, scripts, capsys):
    kwcdf("init", "burgers")
    kwcdf("init", "river")
    kwcdf("run", "river.yaml", "--no-plot", "--set", "sampling.samples=64")
    exec("".join(scripts), {})
    assert capsys.readouterr().out


def test_examples_fit_the_schema(kwcdf):
    schema = json.loads(kwcdf("schema"))
    jsonschema.Draft7Validator.check_schema(schema)
    for path in ROOT.glob("configs/*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"observe": {"quantity": "q", "t": 1, "treshold": 1}}, schema)


def schema_words(node):
    if isinstance(node, dict):
        yield from [*node.get("properties", []), *node.get("enum", [])]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else []:
        yield from schema_words(child)


def test_the_reference_and_the_schema_name_the_same_keys():
    page = re.sub(r"```.*?```", "", (ROOT / "docs" / "config.md").read_text(), flags=re.DOTALL)
    known = {*schema_words(json.loads(SCHEMA.read_text())), *MEASURES}
    assert known <= set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", page))))
    assert set(re.findall(r"^\| `(?:\w+\.)?(\w+)`", page, re.MULTILINE)) <= known


def test_the_schema_offers_what_the_code_does():
    distribution, section = (DEFINITIONS[name]["properties"] for name in ("distribution", "section"))
    of_a_sample = {"values", "weights", "file", "column", "sheet", "header", "missing", "decimal", "station"}
    assert set(distribution["distribution"]["enum"]) == {*FAMILIES, EMPIRICAL}
    assert set(distribution) - {"distribution", "correlation", "unit", "per", "fit", "epistemic"} - of_a_sample == {
        key for forms in FAMILIES.values() for form in forms for key in form.keys
    }
    assert set(section["shape"]["enum"]) == {*SHAPES, "table"}
    assert {size for shape in SHAPES.values() for size in shape.sizes} <= set(section)
    assert set(DEFINITIONS["roughness"]["properties"]) == set(FRICTION)
    assert set(DEFINITIONS["sampling"]["properties"]["method"]["enum"]) == set(METHODS)


def test_links_lead_somewhere():
    for page in [*PAGES, *NOTES]:
        for name, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], page.name
