"""A batch's messages name the command's flags, for which the panel has other words."""

_IN_PLACE_OF_FLAGS = {
    "--overwrite": "Overwrite",
    "--axes": "the recipe's axes",
    "--use-channels": "the recipe's use_channels",
}


def in_panel_words(said: str) -> str:
    for flag, words in _IN_PLACE_OF_FLAGS.items():
        said = said.replace(flag, words)
    return said
