"""The two runtimes, the simulator, and the command that makes the shipped weights."""

from importlib import resources

import numpy as np
import pytest

from napari_pfe._cues.network import training_loop
from napari_pfe._cues.network.architecture import (
    N_PLANES,
    WORKING_SIZE,
    Hint,
    Output,
    weight_shapes,
)
from napari_pfe._cues.network.examples import Example
from napari_pfe._cues.network.runtime import Network, shipped_network
from napari_pfe._cues.network.targets import object_targets, outline_distance
from training import export, grading, train
from training.simulator import scenes
from training.simulator.catalogue import ALL_LOOKS
from training.simulator.layouts import empty

import pictures

PACKAGED = resources.files("napari_pfe._cues.network")


@pytest.mark.parametrize("n_outputs", [len(Output), 3])
def test_onnxruntime_agrees_with_jax(n_outputs):
    random = np.random.default_rng(0)
    weights = {name: array.astype("f4") for name, array in shipped_network().weights.items()}
    for name in ("head.kernel", "head.bias"):
        weights[name] = weights[name][..., : 4 * n_outputs]
    planes = random.normal(0, 0.5, (2, N_PLANES, 32, 48)).astype("f4")
    said = frozenset({Hint.FILLS, Hint.DARK})
    expected = training_loop.predict(weights, planes, np.array([[1, 0, 1]] * 2, "f4"))
    found = Network(weights).run(planes, said)
    assert found.shape == (2, n_outputs, 32, 48)
    assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


def test_the_shipped_files_are_small_and_fit_the_architecture():
    assert export.build_graph().SerializeToString() == (PACKAGED / "graph.onnx").read_bytes()
    assert len((PACKAGED / "weights.npz").read_bytes()) < 4e6
    shapes = {name: array.shape for name, array in shipped_network().weights.items()}
    assert shapes == weight_shapes()


def targets_of(labels):
    wanted, weights = object_targets(labels, outline_distance(labels))
    return Example(
        planes=labels[None], hints=np.zeros(3), labels=labels, wanted=wanted, weights=weights
    )


def test_the_targets_of_a_square():
    labels = np.pad(np.ones((5, 5), int), 2)
    wanted = targets_of(labels).wanted
    assert wanted[Output.BOUNDARY, 4].tolist() == [0, 1, 1, 0, 0, 0, 1, 1, 0]
    assert wanted[Output.DEPTH, 4] == pytest.approx([0, 0, 0.2, 0.6, 1, 0.6, 0.2, 0, 0])
    across = wanted[Output.OFFSET_X, 4] * WORKING_SIZE / 2
    assert across == pytest.approx([0, 0, 2, 1, 0, -1, -2, 0, 0])


def test_a_turned_example_has_the_targets_of_its_turned_labels():
    example = targets_of(pictures.nuclei((64, 64))[1])
    for seed in range(16):
        turned = example.turned(np.random.default_rng(seed), np.s_[:, :])
        assert np.allclose(turned.wanted, targets_of(turned.planes[0]).wanted, atol=1e-6)


@pytest.mark.parametrize(
    "look",
    [look for look in ALL_LOOKS if empty not in ALL_LOOKS[look][1]],
    ids=lambda look: getattr(look, "func", look).__name__,
)
def test_each_look_is_seeded_and_drawn_at_the_size_that_it_states(look):
    ratios = []
    for seed in range(6):
        scene = scenes.draw_scene(np.random.default_rng(seed), {look: ALL_LOOKS[look]})
        assert np.isfinite(scene.channels).all()
        areas = np.bincount(scene.labels.ravel())[1:]
        if areas.any():
            ratios.append(np.sqrt(np.median(areas[areas > 0]) * 4 / np.pi) / scene.size)
    assert 0.7 < np.median(ratios) < 1.3
    again = scenes.draw_scene(np.random.default_rng(5), {look: ALL_LOOKS[look]})
    assert np.array_equal(again.channels, scene.channels)


def test_the_network_is_graded_by_the_f1_score_of_its_own_objects():
    truth = np.kron([[1, 0, 2, 0, 3]], np.ones((6, 6), int))
    found = np.kron([[1, 0, 2, 2, 2]], np.ones((6, 6), int))  # one right, and two joined
    (confidence, quality), weights = grading.grades(found, truth)
    assert confidence[0, [0, 12]].tolist() == [1, 0]
    assert quality == pytest.approx(2 * 1 / (2 + 3))
    assert not weights[:, found == 0].any()


def test_a_seam_lies_between_two_objects_but_not_beside_the_background():
    labels = np.repeat([[1, 1, 2, 2, 0, 3, 3, 0, 0, 0]], 3, axis=0)
    assert targets_of(labels).wanted[Output.SEAM, 1].tolist() == [0, 1, 1, 0, 1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("stop", [2, 3], ids=["between stages", "within a stage"])
def test_a_stopped_training_goes_on_to_the_same_weights(tmp_path, monkeypatch, stop):
    monkeypatch.setattr(train, "_ROUND", 1)
    checkpoint = tmp_path / "checkpoint.npz"
    train.train(tmp_path / "straight.npz", checkpoint, steps=(2, 2), seed=0)
    round_of_batches = train.round_of_batches

    def stopping(seed, number):
        if number == stop:
            raise KeyboardInterrupt
        return round_of_batches(seed, number)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(train, "round_of_batches", stopping)
        train.train(tmp_path / "resumed.npz", checkpoint, steps=(2, 2), seed=0)
    assert checkpoint.exists()
    train.train(tmp_path / "resumed.npz", checkpoint, steps=(2, 2), seed=0)
    with np.load(tmp_path / "straight.npz") as one, np.load(tmp_path / "resumed.npz") as other:
        for name, start in training_loop.initial_weights(0).items():
            assert np.array_equal(one[name], other[name])
            assert not np.array_equal(one[name], start.astype("f2"))
