"""Thick rings: myelin, hollow fibres, vessels and shells. The object is the inside or the whole."""

from dataclasses import replace

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, grain, slope, tinted
from training.simulator.mixtures import SHEATH_SHARE


def ring_insides(dice: Dice, fibres: Layout) -> Specimen:
    """The gaps between the rings look much like their insides."""
    size = fibres.size
    typical = (1 - SHEATH_SHARE) * dice.between(0.7, 1.5)
    following = dice.between(0.4, 1)  # how closely a ring's thickness follows its radius
    thickness = typical * fibres.radius**following * np.float32(size / 2.3) ** (1 - following)
    thickness *= np.exp(fibres.each(dice, 0.12) + dice.between(0, 0.25) * dice.field(size * 0.12))
    insides = fibres.only(fibres.distance > np.minimum(thickness, 0.7 * fibres.radius) + 0.3)
    sheath = (fibres.inside - insides.inside) * grain(dice, size, most=0.25)
    sheath *= np.exp(fibres.each(dice, dice.between(0, 0.25)))
    sheath *= 1 - dice.between(0, 0.8) * np.minimum(smooth(fibres.seams, size * 0.02), 1)
    sheath += dice.sometimes(0.5, 0, 0.5) * insides.rim(size * 0.03, at=-size * 0.03)
    inner = dice.between(0, 0.35) * np.exp(fibres.each(dice, 0.3)) * grain(dice, size, most=0.5)
    gaps = dice.between(0, 0.55) * grain(dice, 2 * size, most=0.6)
    small_fibres = dice.spots(size * dice.between(0.06, 0.14), 0.4)
    gaps += dice.sometimes(0.5, 0.1, 0.5) * np.exp(-(((small_fibres - 0.4) / 0.2) ** 2))
    matter = sheath + inner * insides.inside + gaps * (1 - fibres.inside)
    matter += dice.sometimes(0.4, 0, 1) * slope(smooth(matter, 1), dice.between(0, 2 * np.pi))
    matter *= np.exp(dice.between(0, 0.25) * step(dice.field(2 * size), 2))
    if dice.chance(0.55):
        return Specimen([matter], contrast=0.7, polarity=Hint.DARK, objects=insides)
    light = tinted(dice, np.exp(-dice.between(0.6, 2) * matter), fibres, share=0.4)
    return Specimen(light, contrast=0.45, polarity=Hint.BRIGHT, objects=insides)


def whole_rings(dice: Dice, fibres: Layout) -> Specimen:
    """The same picture, when the polarity that is given is that of the rings."""
    insides = ring_insides(dice, fibres)
    polarity = Hint.BRIGHT if insides.polarity == Hint.DARK else Hint.DARK
    return replace(insides, polarity=polarity, objects=None, needs_polarity=True)
