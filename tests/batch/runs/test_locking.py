import subprocess
import sys
from pathlib import Path

import pytest

from napari_pfe._batch.records.lock import locked
from napari_pfe._cli.main import main

from writers import label_names, segment

pytestmark = pytest.mark.usefixtures("two_images")

HOLDING_THE_LOCK = """
import locket, sys
with locket.lock_file("out/.napari-pfe/lock"):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_second_run_is_refused_until_the_first_is_killed(capsys):
    Path("out/.napari-pfe").mkdir(parents=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDING_THE_LOCK], **pipes) as first:
        first.stdout.readline()
        assert segment("in") == main(["review", "out"]) == 2
        assert "Another run is writing to" in capsys.readouterr().err and not label_names()
        first.kill()
    assert segment("in") == 0


def test_leftovers_are_cleared_but_not_under_another_run():
    names = (
        ".partial-0123456789ab.csv",
        ".napari-pfe/.partial-0a.json",
        ".napari-pfe/summary.csv.draft",
    )
    names += ".napari-pfe/0a1b2c3d.partial-4e5f6a7b/labels.tif", ".napari-pfe/z.partial/labels.tif"
    leftovers = [Path("out", name) for name in names]

    def leave():
        for path in leftovers:
            path.parent.mkdir(exist_ok=True)
            path.touch()

    with locked(Path("out")):
        leave()
        assert segment("in") == 2
        assert all(path.exists() for path in leftovers)
    leave()
    Path("out/notes.partial").touch()
    assert segment("in/a.tif") == 0
    assert [path.name for path in Path("out").rglob("*partial*")] == ["notes.partial"]
    assert not leftovers[2].exists()
