from pathlib import Path

import pytest

import napari_pfe as pfe
from napari_pfe._io.recipe_files.recipe_text import read_entries, text_of
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._settings import Settings

import models

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECIPE = 'version = 2\npreset = "objects"  # é\nobject_size = 8.5\nspacing = [0.5, 0.5]\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_recipes_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "r.toml").write_bytes(RECIPE.replace("\n", "\r\n").encode(encoding))
    assert pfe.load_recipe(tmp_path / "r.toml") == {
        "preset": "objects",
        "object_size": 8.5,
        "spacing": (0.5, 0.5),
    }


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("object_size", "objectsize", "'objectsize'. Did you mean 'object_size'"),
        ("8.5", '"big"', "object_size must be a number above 0, not 'big'"),
        ("8.5", "8,5", "line 3"),
        ("version = 2", "version = 2\nsettings.level = 1", "unknown key 'settings'"),
        ("version = 2", "version = 4", "newer"),
        ("version = 2", "", "version = 3"),
        ("version = 2", 'version = 2\naxes = "QX"', "axes must be"),
    ],
)
def test_mistakes_in_a_recipe_are_named(tmp_path, old, new, words):
    (tmp_path / "r.toml").write_text(RECIPE.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=words):
        pfe.load_recipe(tmp_path / "r.toml")


def test_a_name_in_a_legacy_code_page_is_not_misread(tmp_path):
    (tmp_path / "r.toml").write_bytes((RECIPE + 'class_names = ["Tumör"]').encode("cp1252"))
    with pytest.raises(ValueError, match=r"class_names has a letter.*UTF-8"):
        pfe.load_recipe(tmp_path / "r.toml")


def test_version_1_recipe_still_opens():
    expected = {
        "preset": "objects",
        "cue": "classic",
        "object_size": 8,
        "spacing": (0.5, 0.5),
        "level": 0.4,
        "channel_axis": None,
    }
    assert pfe.load_recipe(FIXTURES / "recipe_v1.toml") == expected


def loaded(lines):
    Path("r.toml").write_text(f"version = 2\n{lines}\n", "utf-8")
    return pfe.load_recipe("r.toml")


@pytest.mark.parametrize(
    "name", ["405\xa0nm", "\N{REPLACEMENT CHARACTER}m", "a\x7f", 'x = [["#\\', "it's {a.b}"]
)
def test_a_channels_name_comes_back_as_it_was_saved(name):
    Recipe(Settings(use_channels=(name, "b"), grow_channel=name)).save(Path("r.toml"))
    expected = {"preset": "regions", "use_channels": (name, "b"), "grow_channel": name}
    assert pfe.load_recipe("r.toml") == expected


def test_no_break_spaces_outside_of_names_are_spaces():
    lines = "\xa0level\xa0=\xa00.25 # it's [[not]] \"code\nuse_channels = [\n'a\xa0b',\xa0\n1]"
    assert loaded(lines) == {"preset": "regions", "level": 0.25, "use_channels": ("a\xa0b", 1)}


@pytest.mark.parametrize("path", [r"C:\Users\me\cells.pfemodel", r"models\new.pfemodel"])
def test_a_windows_path_in_double_quotes_gets_a_hint(path):
    with pytest.raises(ValueError, match="forward slashes, or between single quotes"):
        loaded(f'model = "{path}"')


def test_the_hint_for_a_windows_path_works():
    Path("models").mkdir()
    models.thresholding().save("models/new.pfemodel")
    assert loaded(r"model = 'models\new.pfemodel'")["model"] == models.thresholding()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("#" * 70_000, "at most 65,536"),
        ("spacing = " + "[" * 2000 + "]" * 2000, "nested over 5 deep"),
        ("level = " + "{a = " * 2000, "nested over 5 deep"),
        ("a." * 20_000 + "a = 1", "nested over 5 deep"),
        ("object_size = 1" + "0" * 400, r"object_size is too large. Give at most 1e\+12"),
        ("spacing = [1e-300, 1e-300]", "spacing is too small. Give at least 1e-12"),
        ("seed = 1" + "0" * 400, "seed must be a whole number from 0 to 2147483647"),
        ("min_size = nan", "min_size must be a number"),
    ],
    ids=lambda text: text[:20],
)
def test_a_recipe_past_the_limits_is_refused_briefly_and_by_name(line, words):
    with pytest.raises(ValueError, match=f"Recipe r.toml: .*{words}") as raised:
        loaded(line)
    assert len(str(raised.value)) < 200


def test_tables_come_back_as_they_were_written():
    entries = {
        "classes": {"CD3+ [a.b]": {"mean_1": [40.0, float("inf")]}, "rest": {}},
        "steps": [{"name": "a", "spacing": [0.1] * 7}, {"name": "b"}],
        "level": 1e-05,
    }
    Path("r.toml").write_text(text_of(entries), "utf-8")
    assert read_entries(Path("r.toml")) == entries


def test_a_recipe_that_could_not_be_read_is_not_saved():
    with pytest.raises(ValueError, match="at most 65,536 bytes"):
        Recipe(Settings(), class_names=("a" * 70_000,)).save(Path("r.toml"))
    assert not list(Path().iterdir())
