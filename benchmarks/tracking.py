"""How well `link` follows the dividing nuclei of tracking_hela, beside laptrack if installed."""

import importlib.util
import itertools
import math
import time

import numpy as np
from scipy import ndimage
from skimage.util import map_array

import napari_pfe as pfe
from napari_pfe._labels.tracking.lineage import tracks_from
from napari_pfe._labels.tracking.spots import NONE, spots_of

from datasets import command_line, header, micrographs, row

LAPTRACK_REACHES = (1, 1.5, 2)  # in median diameters
CROWDS = (1_000, 10_000, 100_000)  # objects in a frame


def found_objects(markers, labels):
    """The label on each true id's marker. An object with several markers has found none."""
    under = {}
    for true_id, box in enumerate(ndimage.find_objects(markers), 1):
        if box is not None:
            under[true_id] = np.bincount(labels[box][markers[box] == true_id]).argmax()
    claims = np.bincount(list(under.values()))
    return {true_id: label for true_id, label in under.items() if label and claims[label] == 1}


def scores(labels, tracks, markers, true_tracks):
    """The share of links that keep their id, and of divisions with the right parent."""
    found = [found_objects(*frame) for frame in zip(markers, labels, strict=True)]
    kept = [
        before[true_id] == after[true_id]
        for before, after in itertools.pairwise(found)
        for true_id in before.keys() & after.keys()
    ]
    parent_of = dict(zip(tracks["track"], tracks["parent"], strict=True))
    right = []
    for mother, _, last_frame, _ in true_tracks:
        daughters = true_tracks[true_tracks[:, 3] == mother]
        if len(daughters) == 2:  # one that was not segmented counts as wrong
            parents = {parent_of.get(found[first].get(each)) for each, first, _, _ in daughters}
            right.append(mother in found[last_frame] and parents == {found[last_frame][mother]})
    divisions = len(set(tracks["parent"]) - {0})
    shares = [f"{np.mean(hits):.3f} ({sum(hits)} of {len(hits)})" for hits in (kept, right)]
    return [*shares, f"{sum(right) / max(divisions, 1):.3f} ({sum(right)} of {divisions})"]


def with_link(labels):
    linked = pfe.link(labels)
    return linked.labels, linked.tracks


def with_laptrack(labels, reach):
    from laptrack import LapTrack

    objects, spots, _ = spots_of([pfe.measure(frame) for frame in labels])
    rows = [spots.of_frame(frame) for frame in range(len(labels))]
    tracker = LapTrack(cutoff=reach**2, gap_closing_cutoff=reach**2, splitting_cutoff=reach**2)
    before = np.full(len(spots.frames), NONE)
    for earlier, later in tracker.predict([spots.positions[each] for each in rows]).edges:
        before[rows[later[0]][later[1]]] = rows[earlier[0]][earlier[1]]
    track, tracks = tracks_from(objects, before)
    linked = [
        map_array(frame, objects["label"][each], track[each])
        for frame, each in zip(labels, rows, strict=True)
    ]
    return linked, tracks


def crowd(count, step):
    """Three frames of squares 4 pixels wide and 8 apart, each up to `step` from its place."""
    side = math.isqrt(count - 1) + 1
    random = np.random.default_rng(0)
    places = 8 * np.indices((side, side)).reshape(2, -1)[:, :count] + 2
    labels = np.zeros((3, 8 * side, 8 * side), np.int32)
    for frame in labels:
        rows, columns = places + random.integers(-step, step + 1, places.shape)
        for down, across in np.ndindex(4, 4):
            frame[rows + down, columns + across] = np.arange(1, count + 1)
    return labels


def time_crowds():
    header("Objects in a frame", "Jitter in pixels", "CPU seconds")
    for count, step in itertools.product(CROWDS, (0, 2)):
        labels = crowd(count, step)
        start = time.process_time()
        pfe.link(labels)
        row(f"{count:,}", step, f"{time.process_time() - start:.2f}")


def main(data):
    frames = micrographs(data, "tracking_hela")
    movie = np.stack([frame.image for frame in frames])
    markers = [frame.beside("markers") for frame in frames]
    true_tracks = np.loadtxt(data / "tracking_hela" / "man_track.txt", int)
    segmentations = {
        f"{cue} cue": pfe.segment_frames(movie, "objects", cue=cue)
        for cue in ("learned", "classic")
    }
    segmentations["silver truth"] = np.stack([frame.truth for frame in frames])
    linkers = {"link": with_link}
    if importlib.util.find_spec("laptrack"):
        for reach in LAPTRACK_REACHES:
            linkers[f"laptrack, {reach}"] = lambda labels, reach=reach: with_laptrack(labels, reach)
    header("Objects", "Linker", "Links kept", "Divisions right", "Precision", "Seconds")
    for (source, labels), (name, linker) in itertools.product(
        segmentations.items(), linkers.items()
    ):
        start = time.perf_counter()
        linked = linker(labels)
        seconds = time.perf_counter() - start
        row(source, name, *scores(*linked, markers, true_tracks), f"{seconds:.1f}")


if __name__ == "__main__":
    main(command_line(__doc__)[0])
    time_crowds()
