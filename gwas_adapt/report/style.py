"""What all figures share. Points are thinned to the pixel, so a figure's cost does not grow with the study."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gwas_adapt.arrays import Array

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
GREYS = ("#b8b8b8", "#d9d9d9")
WIDTH = 10.0
LINEAR_UP_TO = 10  # -log10 p; the axis is logarithmic above, so that one huge peak does not flatten the rest
MINUS_LOG_P = "\u2212log\u2081\u2080 p"
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # names come from the user's files
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def save_figure(plot: Plot, file: BinaryIO, kind: str, author: str) -> None:
    metadata = {"Author": author} | ({"CreationDate": None} if kind == "pdf" else {})
    with styled():
        plot.figure.savefig(file, format=kind, dpi=200, metadata=metadata)


def compact_png(plot: Plot, dpi: int) -> bytes:
    """With a small palette, which keeps a page of many traits small."""
    plot.figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(plot.figure)
    with styled():
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    compact = io.BytesIO()
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(compact, "png")
    return compact.getvalue()


def panels(columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def short(name: object, most: int = 34) -> str:
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return text if len(text) <= most else f"{text[: most * 3 // 5]}\u2026{text[-(most * 2 // 5 - 1) :]}"


def height_of(minus_log_p: Array) -> Array:
    above = LINEAR_UP_TO * (1 + np.log10(np.maximum(minus_log_p, 1) / LINEAR_UP_TO) * 0.6)
    return np.where(minus_log_p <= LINEAR_UP_TO, minus_log_p, above)


def label_heights(axes: Axes, top: float) -> None:
    """The axis itself says where it turns logarithmic, since a figure is often shown without its caption."""
    above = [step * 10**power for power in range(1, 7) for step in (2, 5, 10)]
    marks = np.array([0, 2, 4, 6, 8, 10, *above], float)
    marks = marks[height_of(marks) <= top]
    axes.set_yticks(height_of(marks), [f"{mark:,.0f}" for mark in marks])
    axes.set(ylim=(0, top), ylabel=MINUS_LOG_P)
    if top > LINEAR_UP_TO:
        axes.axhspan(LINEAR_UP_TO, top, color="#f2f4f7", linewidth=0, zorder=0)
        axes.set_ylabel(f"{MINUS_LOG_P} (logarithmic where shaded)")
