import numpy as np
import pytest
from scipy import ndimage

import napari_pfe as pfe

import pictures

# Four touching cells around a pocket of background.
CENTRES = np.array([(40, 40), (40, 80), (80, 40), (80, 80)])
POCKET = (60, 60)


def discs(centres, radius, side=120):
    rows, columns = np.indices((side, side))
    distances = np.array([np.hypot(rows - row, columns - column) for row, column in centres])
    return np.where(distances.min(axis=0) < radius, distances.argmin(axis=0) + 1, 0)


CELLS = discs(CENTRES, 23)
NUCLEI = discs(CENTRES + np.array([2, 3]), 7)
WALLS = ndimage.morphological_gradient(CELLS, 3) > 0
BODIES = (CELLS > 0) & (NUCLEI == 0)


def photographed(stain):
    return pictures.noisy(ndimage.gaussian_filter(stain * 1.0, 1), 0.05)


def worst_overlap(found, truth):
    pairs = [(found == each, truth == each) for each in np.unique(truth)[1:]]
    return min((one & other).sum() / (one | other).sum() for one, other in pairs)


def test_growth_by_a_distance_is_in_the_spacings_units():
    labels = np.zeros((1, 9, 9), int)
    labels[0, 4, 4] = 10**9
    cells = pfe.grow(labels, 0.3, spacing=(1, 0.3, 0.1))[0] == 10**9
    assert (cells[:, 4].sum(), cells[4].sum(), cells.sum()) == (3, 7, 9)


@pytest.mark.parametrize("stain", ["cytoplasm", "membrane"])
def test_cells_reach_their_borders_though_the_nuclei_are_off_centre(stain):
    centres = np.array([(40, 35), (40, 73), (40, 150)])
    truth = pictures.balls((80, 220), centres, 44)[1]
    nuclei = pictures.balls((80, 220), centres + np.array([3, 9]), 14)[1]
    walls = ndimage.morphological_gradient(truth, 3) > 0
    bright = walls if stain == "membrane" else (truth > 0) & ~walls & (nuclei == 0)
    image = pictures.noisy(ndimage.gaussian_filter(bright * 1.0, 1), 0.05)
    cells = pfe.grow(nuclei, image=image, stain=stain)
    assert worst_overlap(cells, truth) > 0.85


@pytest.mark.parametrize(
    ("stain", "bright"),
    [
        ("cytoplasm", BODIES),
        ("cytoplasm", BODIES * (1 - 0.4 * WALLS)),
        ("membrane", WALLS),
        ("membrane", WALLS + 0.4 * BODIES),
        ("membrane", WALLS + 2 * (NUCLEI > 0)),
    ],
    ids=["even", "dim borders", "walls", "stained inside", "bright nuclei"],
)
@pytest.mark.parametrize("distance", [None, 200])
def test_touching_cells_take_neither_each_other_nor_the_background(stain, bright, distance):
    cells = pfe.grow(NUCLEI, distance, image=photographed(bright), stain=stain)
    assert worst_overlap(cells, CELLS) > 0.8
    assert cells[POCKET] == cells[0, 0] == 0


def test_a_walled_cell_without_a_nucleus_stays_empty():
    cells = pfe.grow(NUCLEI * (NUCLEI < 4), image=photographed(WALLS), stain="membrane")
    assert not cells[(CELLS == 4) & ~WALLS].any()


@pytest.mark.parametrize(("stain", "bright"), [("cytoplasm", BODIES), ("membrane", WALLS)])
def test_a_distance_short_of_the_borders_gives_plain_rings(stain, bright):
    cells = pfe.grow(NUCLEI, 5, image=photographed(bright), stain=stain)
    np.testing.assert_array_equal(cells, pfe.grow(NUCLEI, 5))


def test_a_vacuole_belongs_to_its_cell():
    vacuole = discs([(30, 32)], 5) > 0
    assert (pfe.grow(NUCLEI, image=photographed(BODIES & ~vacuole))[vacuole] == 1).all()


def test_a_lone_cell_in_a_wide_field_ends_with_its_stain():
    truth = discs([(80, 80)], 22, side=500)
    cells = pfe.grow(discs([(80, 84)], 8, side=500), image=photographed(truth) + 5)
    assert worst_overlap(cells, truth) > 0.85


@pytest.mark.parametrize("stain", ["cytoplasm", "membrane"])
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_blank_channel_leaves_each_nucleus_in_its_cell(stain, value):
    nuclei = NUCLEI * 10**11
    cells = pfe.grow(nuclei, image=np.full(nuclei.shape, value), stain=stain)
    np.testing.assert_array_equal(cells[nuclei > 0], nuclei[nuclei > 0])
    assert not pfe.grow(0 * nuclei, image=np.full(nuclei.shape, value), stain=stain).any()


@pytest.mark.parametrize(("stain", "bright"), [("cytoplasm", BODIES), ("membrane", WALLS)])
def test_cells_grow_across_the_seams_of_tiles(stain, bright):
    image = np.stack([photographed(NUCLEI > 0), photographed(bright)])
    settings = {"preset": "objects", "cue": "classic", "object_size": 14, "use_channels": 0}
    settings |= {"channel_axis": 0, "grow_channel": 1, "grow_stain": stain, "grow_distance": 20}
    cells = pfe.segment_tiled(image, 48, **settings)
    renumbered = sum(each * (cells == cells[tuple(at)]) for each, at in enumerate(CENTRES, 1))
    assert worst_overlap(renumbered, CELLS) > 0.8


GRID = [(32 + 64 * row, 32 + 64 * column) for row in range(4) for column in range(4)]
GRID_NUCLEI = discs(GRID, 9, side=256)
GRID_CELLS = discs(GRID, 24, side=256)
DOWN, ACROSS = np.indices((256, 256)) / 256
UNEVEN_STAINS = {
    "tenfold": np.r_[0, np.tile([10, 1], 8)][GRID_CELLS],
    "every brightness": np.r_[0, np.geomspace(0.5, 15, 16)][GRID_CELLS],
    "bright nuclei": (GRID_CELLS > 0) + 9 * (GRID_NUCLEI > 0),
    "slope": (GRID_CELLS > 0) + 3 * ACROSS + DOWN,
    "vignetting": (GRID_CELLS > 0) + 5 - 8 * ((ACROSS - 0.5) ** 2 + (DOWN - 0.5) ** 2),
    "all at once": np.r_[0, np.tile([10, 1], 8)][GRID_CELLS] + 20 * (GRID_NUCLEI > 0) + 3 * DOWN,
}


@pytest.mark.parametrize("name", UNEVEN_STAINS)
def test_every_cell_grows_in_an_uneven_stain(name):
    cells = pfe.grow(GRID_NUCLEI, image=photographed(UNEVEN_STAINS[name]))
    assert worst_overlap(cells, GRID_CELLS) > 0.8


def test_a_dim_cell_keeps_its_own_where_it_touches_a_bright_one():
    cells = pfe.grow(NUCLEI, image=photographed(np.array([0, 10, 1, 1, 10])[CELLS]))
    assert worst_overlap(cells, CELLS) > 0.8


def test_an_unstained_cell_does_not_grow_into_the_noise():
    cells = pfe.grow(GRID_NUCLEI, image=photographed(GRID_CELLS > 1))
    assert (cells == 1).sum() < 1.3 * (GRID_NUCLEI == 1).sum()


def test_tiles_share_one_sloping_background():
    image = np.stack([photographed(GRID_NUCLEI > 0), photographed(UNEVEN_STAINS["slope"])])
    settings = {"preset": "objects", "cue": "classic", "object_size": 18, "use_channels": 0}
    settings |= {"channel_axis": 0, "grow_channel": 1, "grow_distance": 20}
    cells = pfe.segment_tiled(image, 128, **settings)
    renumbered = sum(each * (cells == cells[at]) for each, at in enumerate(GRID, 1))
    assert worst_overlap(renumbered, GRID_CELLS) > 0.8


def test_a_thin_bright_cytoplasm_is_not_taken_for_a_wide_dim_one():
    thin = discs(GRID, 13, side=256)
    cells = pfe.grow(GRID_NUCLEI, image=1.0 * (thin > 0) + (GRID_NUCLEI > 0))
    assert worst_overlap(cells, thin) > 0.85
