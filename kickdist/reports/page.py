"""Self-contained HTML pages: styles, pictures and sounds are all inside the one file."""

import base64
import io
import math
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from kickdist import __version__
from kickdist.audio import Audio
from kickdist.audio.writing import wav_bytes
from kickdist.files import write_file
from kickdist.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEMPLATES = Path(__file__).parent / "templates"
FIGURE_DPI = 144  # sharp on a dense screen


def write_page(path: Path, template: Path, /, **context: object) -> None:
    """Fill in `template` and write it whole or not at all.

    The template may be in any folder. It extends "base.html" with the blocks `title` and `content`, and
    optionally `subtitle` and `style`. The functions below, and `printable`, are its filters.
    """
    environment = Environment(
        loader=FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (inline_figure, inline_sound, data_uri, number, duration, printable)
    environment.filters |= {function.__name__: function for function in filters}
    write_file(path, environment.get_template(template.name).render(context, version=__version__))


def inline_figure(figure: "Figure", description: str) -> Markup:
    """An image of `figure`, as wide as its place on the page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=FIGURE_DPI)
    source = data_uri(png.getvalue(), "image/png")
    return Markup('<img class="figure" alt="{}" src="{}">').format(description, source)


def inline_sound(sound: Audio, description: str) -> Markup:
    """A player for one sound at 44.1 kHz. A one-shot adds about 90 kB to the page."""
    source = data_uri(wav_bytes(sound, bits=16), "audio/wav")
    return Markup('<audio controls preload="none" aria-label="{}" src="{}"></audio>').format(
        description, source
    )


def data_uri(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def number(value: float | None) -> str:
    """Three significant digits, or all of a whole number; a dash for a missing value."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 100 else f"{value:#.3g}".rstrip(".")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
