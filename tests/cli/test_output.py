import io
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_pfe._cli.main import main
from napari_pfe._segmentation.choices import Choices

from writers import discs


@pytest.fixture
def logged_in_a_code_page(tmp_path, monkeypatch):
    """Runs the command as with redirected output on Windows. Returns its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        log = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", log)
            try:
                status = main(words)
            except SystemExit as end:
                status = end.code
        return status, log.buffer.getvalue().decode("cp1252")

    return run


def test_a_greek_folder_name_does_not_fail_a_finished_run(logged_in_a_code_page):
    for folder, array in (("images", discs()), ("truths", np.uint8(discs() > 100))):
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/a.tif", array)
    words = ["evaluate", "images", "truths", "--preset", "objects", "--cue", "classic"]
    out = "\N{GREEK SMALL LETTER ALPHA}-tubulin"
    status, output = logged_in_a_code_page(*words, "--levels", "2", "--out", out)
    assert status == 0
    assert r"are in \u03b1-tubulin" in output


def test_the_help_is_printed(logged_in_a_code_page):
    status, output = logged_in_a_code_page("segment", "--help")
    assert status == 0
    assert "--stiffness" in output


@pytest.mark.parametrize(
    ("image", "quality", "said"),
    [
        (discs(), 0.9, []),
        (discs(), 0.1, ["Unsure of these labels."]),
        (0 * discs(), None, ["Found nothing."]),
    ],
)
def test_a_poor_result_is_said_to_be_so(image, quality, said, tmp_path, monkeypatch, capsys):
    real = Choices.of

    def judged(asked, cue, statistics):
        return real(asked, cue, replace(statistics, quality=quality))

    monkeypatch.setattr(Choices, "of", judged)
    tifffile.imwrite(tmp_path / "a.tif", image)
    words = ["segment", str(tmp_path / "a.tif"), "--preset", "objects", "--cue", "classic"]
    assert main([*words, "--out", str(tmp_path / "out")]) == 0
    notes = capsys.readouterr().err
    assert [each for each in ("Unsure of these labels.", "Found nothing.") if each in notes] == said
    assert ("Try Other readings" in notes) == bool(said)
