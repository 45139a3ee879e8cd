"""A result's examples as the facts and arrays of saved work.

Each holds its frame's pixels, so that it teaches whether or not the image is open.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pfe._io.saved_work.work_parts import Facts, example_member
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.marked_examples import ExampleFrame, MarkedExample


def pack_examples(examples: list[MarkedExample]) -> tuple[Facts, dict[str, np.ndarray]]:
    scenes = list(dict.fromkeys(example.scene for example in examples))
    facts: Facts = {"scenes": [], "examples": []}
    arrays = {}
    for number, scene in enumerate(scenes):
        facts["scenes"].append(
            {
                "frame": scene.frame,
                "name": scene.name,
                "channel_names": scene.channel_names,
                "used": scene.used,
                "spacing": scene.spacing,
                "unit": scene.unit,
            }
        )
        arrays[example_member("channels", number)] = scene.channels
    for number, example in enumerate(examples):
        facts["examples"].append(
            {
                "scene": scenes.index(example.scene),
                "box": [(side.start, side.stop) for side in example.box],
                "part": example.part,
                "strokes": example.is_strokes,
            }
        )
        arrays[example_member("labels", number)] = example.labels
        arrays[example_member("known", number)] = example.known
    return facts, arrays


def unpack_examples(
    session: Session, view: Facts, arrays: Mapping[str, Any]
) -> list[MarkedExample]:
    scenes = [
        ExampleFrame(
            session=session,
            frame=tuple(facts["frame"]),
            name=facts["name"],
            channels=arrays[example_member("channels", number)],
            channel_names=tuple(facts["channel_names"]),
            used=tuple(facts["used"]),
            spacing=facts["spacing"] and tuple(facts["spacing"]),
            unit=facts.get("unit"),
            class_names=dict(session.result.class_names),
        )
        for number, facts in enumerate(view.get("scenes", ()))
    ]
    return [
        MarkedExample(
            scene=scenes[facts["scene"]],
            box=tuple(slice(start, stop) for start, stop in facts["box"]),
            part=facts["part"],
            is_strokes=facts["strokes"],
            labels=arrays[example_member("labels", number)],
            known=arrays[example_member("known", number)],
        )
        for number, facts in enumerate(view.get("examples", ()))
    ]
