"""Write the table of docs/settings.md from the declarations."""

from pathlib import Path

from napari_pfe._settings import DECLARATIONS, Declaration

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_HEAD = (
    "| Setting | In the panel | Meaning | Values | Default | Stage |\n|---|---|---|---|---|---|\n"
)


def _row(name: str, declaration: Declaration) -> str:
    values = declaration.kind.describe()
    if declaration.unit:
        values += f", in {declaration.unit.value}"
    cells = [
        f"`{name}`",
        declaration.label,
        declaration.help,
        values,
        declaration.shown_default,
        declaration.stage.value,
    ]
    return f"| {' | '.join(cells)} |\n"


def renewed_page() -> str:
    """The page's introduction, and then the table."""
    introduction = PAGE.read_text("utf-8").partition(_HEAD)[0]
    rows = [_row(name, declaration) for name, declaration in DECLARATIONS.items()]
    return introduction + _HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(renewed_page(), "utf-8")
