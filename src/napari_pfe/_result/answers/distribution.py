"""How the values of one column are spread. Those that are not finite are left out."""

import numpy as np

_BINS = (5, 40)  # the fewest and the most


def statistics_of(values: np.ndarray) -> dict[str, float]:
    """n, the mean, and the values below which 10, 50 and 90 percent of the objects lie."""
    known = values[np.isfinite(values)]
    if not len(known):
        return {"n": 0}
    d10, d50, d90 = np.percentile(known, [10, 50, 90]).tolist()
    return {"n": len(known), "mean": float(known.mean()), "D10": d10, "D50": d50, "D90": d90}


def written(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def in_words(values: np.ndarray) -> str:
    return ", ".join(f"{name} {written(value)}" for name, value in statistics_of(values).items())


def histogram_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The counts, and the edges of their bins."""
    known = values[np.isfinite(values)]
    if len(known) and np.allclose(known, known[0], atol=0):  # too narrow a range to divide
        known = np.full(len(known), known[0])
    return np.histogram(known, int(np.clip(2 * np.sqrt(len(known)), *_BINS)))


def otsu_threshold(values: np.ndarray) -> float:
    """Midway between the two values at which Otsu's method parts them."""
    from skimage.filters import threshold_otsu  # slow to import

    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < 2:
        raise ValueError("The objects do not differ in this column. Choose another one.")
    last_below = np.searchsorted(levels, threshold_otsu(hist=(counts, levels)))
    return float(levels[last_below : last_below + 2].mean())
