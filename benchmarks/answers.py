"""From labels to answers: spots against an expert's, and classes of nuclei from a few clicks."""

import time

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.metrics import balanced_accuracy_score

import napari_pfe as pfe

from datasets import command_line, header, micrographs, row

REACH = 3  # pixels, between a spot and its mark
TYPES = (2, 3, 4)
CLICKS = 20  # for each type
DRAWS = 20


def spots(data):
    header("Sensitivity", "Spots", "Marks", "F1", "CPU seconds a megapixel")
    (item,) = micrographs(data, "spots_iss")
    image = item.image
    marks = np.loadtxt(data / "spots_iss/points/round0.csv", delimiter=",", skiprows=1)
    pfe.find_spots(image)  # loads the kernels
    for sensitivity in (0.3, 0.5, 0.7):
        start = time.process_time()
        points = pfe.find_spots(image, sensitivity=sensitivity)
        seconds = (time.process_time() - start) / image.size * 1e6
        is_near = cdist(points, marks) <= REACH
        hits = is_near[linear_sum_assignment(is_near, maximize=True)].sum()
        f1 = 2 * hits / (len(points) + len(marks))
        row(sensitivity, len(points), len(marks), f"{f1:.3f}", f"{seconds:.2f}")


def typed_table(item, extra):
    """The true nuclei of the scored types, and each one's type."""
    table = pfe.measure(item.truth, item.image, extra=extra)
    types = np.array(ndimage.median(item.beside("classes"), item.truth, table["label"]), int)
    is_scored = np.isin(types, TYPES)
    return {name: column[is_scored] for name, column in table.items()}, types[is_scored]


def accuracy_after_clicks(table, types, seed):
    random = np.random.default_rng(seed)
    clicked = np.concatenate(
        [random.permutation(np.flatnonzero(types == t))[:CLICKS] for t in TYPES]
    )
    names = types.astype(str)
    examples = dict(zip(table["label"][clicked], names[clicked], strict=True))
    found = pfe.classify(table, pfe.teach_classifier(table, examples))
    return balanced_accuracy_score(np.delete(names, clicked), np.delete(found, clicked))


def classes(data):
    header("Extra columns", "Balanced accuracy", "Its deviation", "CPU seconds to teach and apply")
    for extra in ([], ["texture"], ["texture", "neighbourhood"]):
        parts = [typed_table(item, extra) for item in micrographs(data, "classes_consep")]
        types = np.concatenate([part[1] for part in parts])
        table = {name: np.concatenate([part[0][name] for part in parts]) for name in parts[0][0]}
        table["label"] = np.arange(1, len(types) + 1)
        start = time.process_time()
        scores = [accuracy_after_clicks(table, types, seed) for seed in range(DRAWS)]
        seconds = (time.process_time() - start) / DRAWS
        figures = (np.mean(scores), np.std(scores), seconds)
        row(", ".join(extra) or "none", *(f"{each:.3f}" for each in figures))


def scale(_):
    """Discs 9 pixels across in two channels, each with one point in it."""
    header(
        "Objects", "Usual columns", "With background, points and classes", "With length and feret"
    )
    for across in (3, 100, 317):
        rows, columns = np.indices((12 * across,) * 2, sparse=True)
        is_inside = np.hypot(rows % 12 - 6, columns % 12 - 6) < 4.5
        labels = ((1 + rows // 12 * across + columns // 12) * is_inside).astype(np.int32)
        image = np.random.default_rng(0).integers(0, 4096, (*labels.shape, 2), np.uint16)
        points = np.argwhere(np.ones((across, across))) * 12 + 6
        seconds = []
        slow = [{"extra": ["length", "feret"]}] if across <= 100 else []
        for keywords in ({}, {"background": "auto", "children": {"foci": points}}, *slow):
            start = time.process_time()
            table = pfe.measure(labels, image, **keywords)
            if "children" in keywords:
                pfe.classify(table, {"bright": {"mean_0": (0, None)}})
            seconds.append(time.process_time() - start)
        if across > 3:  # the first round loads the kernels
            row(across**2, *seconds)


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, spots, classes, scale)
    for part in chosen:
        part(folder)
