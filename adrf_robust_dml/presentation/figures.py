"""A figure that is built and laid out once, for a page and for a manuscript's files."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import FixedLocator
from PIL import Image

from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.presentation.forking import results_of
from adrf_robust_dml.presentation.saving import NO_DATES
from adrf_robust_dml.presentation.style import house_style

# Our choices, in inches: a page's width, and half of it, which is also a phone's.
_WIDE = (8.2, 4.2)
_NARROW = (4.2, 3.3)
_PRINT_DOTS = 300  # Per inch, as journals commonly ask.
_SCREEN_DOTS = 130  # Only for the clouds of points in an SVG, which are pixels.
_MARGIN = 0.5  # Around each panel, in font sizes.
_PNG_EFFORT = 1  # zlib's level. Its default of 6 takes longer than drawing the figure.
_SETTINGS: dict[Any, Any] = {
    # An SVG's text is left to the browser, which has fonts for every script.
    "svg.fonttype": "none",
    # A title with a given height is not placed anew at every drawing.
    "axes.titley": 1.0,
    # A tick gives its whole value. An offset or a power of ten would stand where the legend does.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 12),
}


@contextmanager
def _drawing() -> Iterator[None]:
    """The style of every figure. The warnings that it ignores are of glyphs that our font lacks."""
    with house_style(), matplotlib.rc_context(_SETTINGS), catching():
        yield


@contextmanager
def _laid_out(canvas: Canvas) -> Iterator[None]:
    """Set the margins in one pass, where ``savefig`` would make two for every file.

    Within the block the ticks stay as they were measured, so that no wider label is cut off.
    """
    locators = {
        axis: axis.get_major_locator() for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)
    }
    for axis in locators:
        axis.set_major_locator(FixedLocator(axis.get_majorticklocs().tolist()))
    canvas.set_layout_engine(None)
    TightLayoutEngine(pad=_MARGIN).execute(canvas)
    yield
    for axis, locator in locators.items():
        axis.set_major_locator(locator)


def _as_vectors(canvas: Canvas, kind: str, dots: int) -> bytes:
    """An SVG or a PDF. ``dots`` is the resolution of those parts that are pixels."""
    with BytesIO() as file:
        canvas.savefig(file, format=kind, metadata=NO_DATES[kind], dpi=dots)
        return file.getvalue()


def _as_png(pixels: FigureCanvasAgg) -> bytes:
    """Without the alpha channel, which some journals refuse."""
    pixels.draw()
    picture = Image.frombuffer("RGBA", pixels.get_width_height(), pixels.buffer_rgba())
    with BytesIO() as file:
        picture.convert("RGB").save(
            file, "png", dpi=(_PRINT_DOTS, _PRINT_DOTS), compress_level=_PNG_EFFORT
        )
        return file.getvalue()


class Figure:
    """A figure's files. Nothing is drawn until one is asked for.

    Parameters
    ----------
    build : callable
        Makes the canvas, with its panels on one grid.
    narrow : callable, optional
        For a figure as wide as the page: reshapes that canvas for a phone.
    """

    def __init__(
        self, build: Callable[[], Canvas], narrow: Callable[[Canvas], None] | None = None
    ) -> None:
        self._build = build
        self._narrow = narrow
        self._files: dict[str, bytes] = {}

    @property
    def is_wide(self) -> bool:
        return self._narrow is not None

    def _draw(self) -> dict[str, bytes]:
        with _drawing():
            canvas = self._build()
            # The layout measures text at the PNG's resolution, so the PNG finds it measured.
            canvas.set_dpi(_PRINT_DOTS)
            pixels = FigureCanvasAgg(canvas)
            with _laid_out(canvas):
                files = {
                    "png": _as_png(pixels),
                    "svg": _as_vectors(canvas, "svg", _SCREEN_DOTS),
                    "pdf": _as_vectors(canvas, "pdf", _PRINT_DOTS),
                }
            if self._narrow is not None:
                self._narrow(canvas)
                with _laid_out(canvas):
                    files["narrow"] = _as_vectors(canvas, "svg", _SCREEN_DOTS)
        return files

    def file(self, kind: str) -> bytes:
        """As "svg", "png" or "pdf"; or as "narrow", the SVG for a phone."""
        self._files = self._files or self._draw()
        return self._files[kind]

    def embedded(self) -> list[str]:
        """Data URLs: of the figure, and then of its narrow form if it has one."""
        files = (self.file(kind) for kind in ["svg", *["narrow"] * self.is_wide])
        return [f"data:image/svg+xml;base64,{b64encode(each).decode()}" for each in files]


def draw_all(figures: Iterable[Figure]) -> None:
    """Draw those that are not yet drawn, on several cores where ``forking`` allows that."""
    waiting = [figure for figure in figures if not figure._files]
    waiting.sort(key=lambda figure: not figure.is_wide)  # The slow ones first, to end together.
    for figure, files in zip(waiting, results_of([each._draw for each in waiting]), strict=True):
        figure._files = files


def one_panel(draw: Callable[[Axes], None], *, is_wide: bool = False) -> Figure:
    """A figure of the one panel that ``draw`` fills: half as wide as the page, or as wide."""

    def build() -> Canvas:
        canvas = Canvas(figsize=_WIDE if is_wide else _NARROW)
        draw(canvas.subplots())
        return canvas

    return Figure(build, (lambda canvas: canvas.set_size_inches(_NARROW)) if is_wide else None)
