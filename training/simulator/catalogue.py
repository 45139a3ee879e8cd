"""How often each look is drawn, and on which layouts."""

from collections.abc import Callable
from functools import partial

from training.simulator import decoys
from training.simulator.dice import Dice
from training.simulator.layouts import (
    Layout,
    adherent_cells,
    bacteria,
    colonies,
    empty,
    foam,
    nuclei,
    particles,
    scattered_nuclei,
    sheet,
)
from training.simulator.looks import (
    abstract,
    electrons,
    faint,
    fluorescence,
    generic,
    reflected,
    rings,
    rough,
    stains,
    transmitted,
)
from training.simulator.looks.specimen import Specimen
from training.simulator.mixtures import (
    bundle,
    many_sizes,
    pile,
    scattered_spots,
    sheathed_bundle,
    sparse,
    tissue_nuclei,
    two_sizes,
)
from training.simulator.strands import (
    armed_bodies,
    curls,
    fibroblasts,
    filaments,
    needles,
    neurons,
    spindles,
    worms,
)

Look = Callable[[Dice, Layout], Specimen]
Arrangement = Callable[[Dice, float], Layout]

Looks = dict[Look, tuple[float, dict[Arrangement, float]]]
"""The odds of each look, and those of the layouts that it is drawn on."""

_LONG = {worms: 1, filaments: 1}
_BRANCHED = {spindles: 1.5, fibroblasts: 1.5, neurons: 1}
_UNEQUAL = {many_sizes: 1.5, two_sizes: 1}
_ROUND = {nuclei: 1, scattered_nuclei: 3, particles: 1}
_ANY = {nuclei: 2, particles: 2, bacteria: 1, adherent_cells: 1, colonies: 1.5, sparse: 0.5}
_ANY |= _LONG | _BRANCHED | _UNEQUAL

LOOKS: Looks = {
    fluorescence.glowing_bodies: (
        20,
        {nuclei: 13, scattered_nuclei: 6, tissue_nuclei: 2, bacteria: 1.5, particles: 1}
        | {colonies: 2, sparse: 1.5, **_LONG, **_BRANCHED, **_UNEQUAL},
    ),
    fluorescence.unequal_bodies: (3, {nuclei: 2, scattered_nuclei: 5, spindles: 1, many_sizes: 1}),
    fluorescence.foci: (2, {scattered_nuclei: 3, sparse: 0.3}),
    fluorescence.whole_cells: (
        13,
        {adherent_cells: 4, colonies: 5, sheet: 1.5, nuclei: 1.5, **_BRANCHED},
    ),
    fluorescence.marked_tissue: (2.5, {nuclei: 2, colonies: 1}),
    fluorescence.glowing_walls: (4, {sheet: 3, foam: 1, colonies: 1, bacteria: 0.5}),
    stains.tissue_section: (8, {nuclei: 1, scattered_nuclei: 1, tissue_nuclei: 1}),
    stains.open_nuclei: (6, {tissue_nuclei: 4, nuclei: 1}),
    stains.smear: (3, _ANY | {nuclei: 5}),
    stains.stained_walls: (2, {sheet: 3, foam: 1, colonies: 1, bundle: 1}),
    transmitted.flat_cells: (9, {adherent_cells: 6, colonies: 3, sheet: 0.5, **_BRANCHED}),
    transmitted.haloed_cells: (
        6,
        {fibroblasts: 5, spindles: 2, adherent_cells: 3, neurons: 0.7, colonies: 1.5},
    ),
    transmitted.round_cells: (
        6,
        {nuclei: 2, colonies: 2.5, particles: 2, bacteria: 1.5, sparse: 0.4, filaments: 0.7},
    ),
    transmitted.dark_in_phase: (4, {bacteria: 6, filaments: 3, colonies: 1}),
    transmitted.absorbing_bodies: (5.5, _ANY | {worms: 12, many_sizes: 3}),
    transmitted.droplets: (1.5, {particles: 2, **_UNEQUAL}),
    transmitted.lit_walls: (2.2, {sheet: 3, foam: 1}),
    electrons.scanned_surface: (
        4.5,
        {particles: 7, bacteria: 1, sheet: 0.7, pile: 2, filaments: 0.7, **_UNEQUAL},
    ),
    electrons.shadows: (2.7, {particles: 6, bacteria: 1, filaments: 0.5, **_UNEQUAL}),
    electrons.tissue_in_section: (5, {foam: 6, sheet: 1}),
    electrons.organelles: (0.8, {scattered_nuclei: 2, sparse: 1}),
    electrons.negative_stain: (0.7, {particles: 3, many_sizes: 1, filaments: 0.5}),
    rings.ring_insides: (4, {sheathed_bundle: 1}),
    rings.whole_rings: (0.7, {bundle: 1}),
    reflected.stones: (4.5, {pile: 8, particles: 1, many_sizes: 1, bacteria: 0.7}),
    reflected.glossy_domes: (1.2, {particles: 1, scattered_nuclei: 1, **_UNEQUAL}),
    reflected.polished_section: (1.7, _ANY | {bundle: 1}),
    abstract.mosaic: (3.5, {sheet: 1, foam: 2}),
    abstract.anything: (6, _ANY | {sheet: 1}),
    abstract.plain: (3, _ANY | {two_sizes: 4, many_sizes: 3, filaments: 3}),
    abstract.on_a_pattern: (1.2, {scattered_nuclei: 3, sparse: 1, worms: 0.5}),
    partial(decoys.soiled, transmitted.round_cells): (2.2, _ROUND),
    partial(decoys.soiled, transmitted.flat_cells): (1, {adherent_cells: 3, sheet: 1}),
    partial(decoys.soiled, transmitted.dark_in_phase): (0.4, {bacteria: 1}),
    decoys.on_smooth_noise: (1.5, {scattered_nuclei: 4, nuclei: 1}),
    decoys.populations: (1.2, _ROUND | {colonies: 1, bacteria: 0.7}),
    decoys.blank: (2, {empty: 1}),
    decoys.enlarged_noise: (3, {empty: 1}),
}

ROUGH_LOOKS: Looks = {
    rough.clumped_chromatin: (7, {tissue_nuclei: 5, nuclei: 1}),
    rough.gravel: (5, {pile: 2, many_sizes: 2, particles: 0.5}),
    rough.thin_lamellae: (6, {fibroblasts: 6, adherent_cells: 3, spindles: 1}),
    partial(rough.roughened, rings.ring_insides): (4, {sheathed_bundle: 1}),
    partial(rough.roughened, stains.tissue_section): (2, {scattered_nuclei: 1, tissue_nuclei: 1}),
    partial(rough.roughened, electrons.scanned_surface): (1, {particles: 2, pile: 1}),
    partial(rough.roughened, transmitted.absorbing_bodies): (1.5, _ANY | {worms: 8}),
    partial(rough.roughened, transmitted.dark_in_phase): (2, {bacteria: 1}),
    partial(rough.roughened, transmitted.flat_cells): (2, {adherent_cells: 1, colonies: 1}),
    partial(rough.roughened, abstract.anything): (2, _ANY),
    partial(rough.roughened, abstract.mosaic): (1, {sheet: 1, foam: 2}),
}

FAINT_LOOKS: Looks = {
    faint.dim_beside_bright: (3, {scattered_nuclei: 5, nuclei: 1, spindles: 0.5}),
    faint.point_sources: (3, {scattered_spots: 1}),
    faint.spoilt_blank: (1.5, {empty: 1}),
    # `partial` makes a new key, so these add to the odds that the same looks have above.
    partial(abstract.plain): (3, {neurons: 3, spindles: 1, two_sizes: 2, many_sizes: 1}),
    partial(transmitted.dark_in_phase): (3, {bacteria: 1}),
    partial(transmitted.flat_cells): (7, {adherent_cells: 7, colonies: 3}),
    partial(stains.tissue_section): (4, {nuclei: 1, scattered_nuclei: 1}),
    partial(fluorescence.glowing_bodies): (4, {nuclei: 1}),
    partial(fluorescence.whole_cells): (3, {adherent_cells: 1, colonies: 1}),
}

_ODD = {curls: 2, armed_bodies: 1.5, needles: 2}
_EVERY = _ANY | _ODD
_NEAR_CELLS = {partial(decoys.too_near, cells): 1 for cells in (fibroblasts, adherent_cells)}

GENERIC_LOOKS: Looks = {
    generic.dyed: (9, _EVERY | {many_sizes: 3}),
    generic.profiled: (16, _EVERY | {nuclei: 3, colonies: 4, adherent_cells: 2}),
    generic.embossed: (4, _EVERY),
    generic.drowned: (9, {nuclei: 5, scattered_nuclei: 5, colonies: 1, spindles: 1, bacteria: 1}),
    partial(abstract.plain): (7, _ODD | {needles: 4, many_sizes: 4, two_sizes: 1}),
    partial(fluorescence.glowing_bodies): (10, _ODD | {nuclei: 12, colonies: 2, spindles: 2}),
    partial(fluorescence.whole_cells): (6, {colonies: 3, adherent_cells: 2, spindles: 2}),
    partial(transmitted.absorbing_bodies): (2, _ODD),
    partial(transmitted.haloed_cells): (4, {fibroblasts: 2, spindles: 2, colonies: 2}),
    partial(transmitted.round_cells): (3, {colonies: 3, nuclei: 1, many_sizes: 1}),
    partial(stains.open_nuclei): (3, {tissue_nuclei: 1}),
    partial(stains.tissue_section): (3, {nuclei: 1, tissue_nuclei: 1}),
    partial(electrons.scanned_surface): (3, _ODD | {many_sizes: 6}),
    partial(electrons.organelles): (2.5, {scattered_nuclei: 3, sparse: 1, tissue_nuclei: 1}),
    partial(fluorescence.glowing_walls): (2, {sheet: 2, foam: 1}),
    partial(rough.thin_lamellae): (3, _NEAR_CELLS),
    partial(transmitted.haloed_cells): (1.5, _NEAR_CELLS),
    partial(transmitted.flat_cells): (1.5, _NEAR_CELLS),
}

CURRICULUM = {0: LOOKS, 6_000: ROUGH_LOOKS, 10_500: FAINT_LOOKS, 28_000: GENERIC_LOOKS}
"""The step from which each set of looks is drawn, beside the earlier ones."""

ALL_LOOKS: Looks = LOOKS | ROUGH_LOOKS | FAINT_LOOKS | GENERIC_LOOKS
