"""A session's choices about its table as a recipe has them, which is with the file's channels."""

from dataclasses import replace

from napari_pfe._result.answers import nested
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.choices.steps import ClassParts, Given, Segmenting, Step
from napari_pfe._result.parts.lengths import restated
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_channels import names_in_file
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.sessions.given_layers import layer_of
from napari_pfe._viewer.sessions.session import Session


def _in_file(pixels: Pixels) -> dict[str, int | str]:
    """Return each channel's name in the file, or else its index there, by its name here."""
    names = names_in_file(pixels.ordered_layers, pixels.selection.full_axes)
    places = zip(pixels.channel_names, pixels.places_in_file, strict=True)
    return {own: names[place] if names else place for own, place in places}


def _measured(session: Session) -> Pixels | None:
    return session.source.intensities.pixels if session.source.intensities else None


def _as_found(session: Session, given: Given) -> Step | None:
    """Return the step that finds a layer's objects, if they were found in the measured image."""
    layer = layer_of(given)
    other = layers.owner_of(layer)
    pixels = _measured(session)
    if not isinstance(other, Session) or not other.is_open or pixels is None:
        return None
    inputs = other.source.inputs
    if inputs is None or inputs.pixels is None or other.image not in pixels.ordered_layers:
        return None
    steps = other.result.current_measuring.steps
    found = {nested.set_key(name): step for name, step in steps.items()}.get(
        str(layers.role_of(layer))
    )
    is_of_a_run = other.result.is_from_run and not other.provenance.by_scribbles
    if layers.role_of(layer) == layers.LABELS and is_of_a_run and not other.settings.k:
        settings = restated(other.settings, other.pixel_size.steps).without_growth()
        used = inputs.pixels.source(other.frame).used_channels(settings)
        names = tuple(inputs.pixels.channel_names[index] for index in used)
        found = Segmenting(replace(settings, use_channels=names, spacing=None))
    return found


def for_files(session: Session, pixel_width: float) -> tuple[Measuring, list[str]]:
    """Return the choices for pixels of this width, and the names of the steps that are left out."""
    result = session.result
    measuring = result.current_measuring
    given = {
        name: _as_found(session, step)
        for name, step in measuring.steps.items()
        if isinstance(step, Given)
    }
    if result.provenance.by_scribbles:  # only a taught model finds these classes in other images
        given |= {
            name: None for name, step in measuring.steps.items() if isinstance(step, ClassParts)
        }
    measuring = measuring.with_steps(given).for_pixels(pixel_width, result.ndim)
    if pixels := _measured(session):
        measuring = measuring.with_channels_named(_in_file(pixels))
    return replace(measuring, pixel_width=None), [name for name in given if given[name] is None]


def for_layers(session: Session, measuring: Measuring) -> Measuring:
    """Return a recipe's choices with the names that the channels have here."""
    pixels = _measured(session)
    if pixels is None:
        return measuring
    names = dict(zip(map(str, pixels.places_in_file), pixels.channel_names, strict=True))
    names |= {str(in_file): own for own, in_file in _in_file(pixels).items()}
    return measuring.with_channels_named(names)
