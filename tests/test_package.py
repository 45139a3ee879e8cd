import re
import runpy
import subprocess
import sys
from pathlib import Path

import npe2
import pytest

import napari_pfe
from napari_pfe._cli.main import main, parser
from napari_pfe._viewer.layers import SUGGESTED_PRESET
from napari_pfe.viewer import segment_layer

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANIFEST = npe2.PluginManifest.from_file(Path(napari_pfe.__file__).with_name("napari.yaml"))


def test_importing_loads_nothing_heavy_and_the_viewer_module_no_qt():
    code = (
        "import sys, napari_pfe; assert not {'numpy', 'numba', 'napari'} & set(sys.modules);"
        "import napari_pfe.viewer; assert not [m for m in sys.modules if m.endswith('.QtWidgets')]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_importing_any_module_patches_nothing_in_napari():
    code = """
import importlib, pkgutil, sys, napari.components, napari.layers.utils.stack_utils, napari_pfe

def functions():
    modules = [each for name, each in list(sys.modules.items()) if name.startswith("napari.")]
    classes = [each for module in modules for each in vars(module).values() if type(each) is type]
    owners = [*modules, *classes, napari.layers.Labels, napari.layers.Image]
    return {(id(o), name): each for o in owners for name, each in vars(o).items() if callable(each)}

before = functions()
for module in pkgutil.walk_packages(napari_pfe.__path__, "napari_pfe."):
    if module.name.startswith(("napari_pfe._viewer", "napari_pfe._qt", "napari_pfe.viewer")):
        importlib.import_module(module.name)
after = functions()
assert not [key for key in before if after[key] is not before[key]]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_manifest_is_valid_and_has_the_menu_entry():
    MANIFEST.validate_imports()
    assert MANIFEST.contributions.menus["napari/layers/segment"][0].command == "napari-pfe.segment"


@pytest.mark.parametrize("key", [sample.key for sample in MANIFEST.contributions.sample_data])
def test_samples_segment_with_their_preset(model, key):
    image = model.open_sample("napari-pfe", key)[-1]
    count = segment_layer(model, preset=image.metadata[SUGGESTED_PRESET]).data.max()
    assert count == 24 if key == "coins" else 3 < count < 300


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = napari_pfe, napari_pfe.editing, napari_pfe.metrics, napari_pfe.viewer
    assert [
        name
        for module in modules
        for name in module.__all__
        if not re.search(rf"[`.]{name}\b", reference)
    ] == []


def test_every_package_is_in_the_architecture():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    source = Path(napari_pfe.__file__).parent
    packages = [path.parent.name for path in source.glob("*/__init__.py")]
    assert [name for name in packages if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_and_links_of_a_page_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    if page != TUTORIAL:  # its steps need its commands' results
        for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(code, names)
    for command in re.findall(r"^napari-pfe (.*)", text, re.MULTILINE):
        parser().parse_args(command.split())
    for recipe in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        Path("recipe.toml").write_text(recipe, "utf-8")
        assert "preset" in napari_pfe.load_recipe("recipe.toml")
    assert [
        link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings_lead_to_one(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

    links = re.findall(r"\]\(([\w./]*)#([^)]+)\)", page.read_text("utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page))] == []


def test_the_tutorial_finds_the_answers_that_it_simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("damage.toml").write_text(code, "utf-8")
        else:
            assert main(code.split()[1:]) == 0
    assert names["wells"].to_numpy().tolist() == [[75, 0], [50, 2], [12.5, 4]]
    assert names["summary"]["count"].tolist() == [16] * 6
    by_command = names["nuclei"].query("image.str.startswith('A02_1')", engine="python")
    assert names["table"]["mean_Ki67"] == pytest.approx(by_command.mean_Ki67.to_numpy(), 1e-4)
    assert names["table"]["class"].tolist() == by_command["class"].fillna("").tolist()


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples_write_their_results(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, "--no-window"])
    runpy.run_path(str(script), run_name="__main__")
    assert list(tmp_path.iterdir())
