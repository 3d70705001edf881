"""A figure that is built once, for a page and for a manuscript's files."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine

from adrf_robust_dml.presentation.saving import NO_DATES
from adrf_robust_dml.presentation.style import house_style

_WIDE, _NARROW = (8.2, 4.2), (4.2, 3.3)
_DOTS_PER_INCH = {"svg": 130, "png": 300, "pdf": 300}


@contextmanager
def _drawing() -> Iterator[None]:
    # An SVG's text is left to the browser, which has fonts for every script. The warnings are of
    # glyphs that ours lacks. A user's own settings must not lay the figure out again, or call TeX.
    settings = {"svg.fonttype": "none", "figure.autolayout": False, "text.usetex": False}
    with house_style(), matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        yield


def _laid_out(canvas: Canvas) -> Canvas:
    """Layout costs more than drawing, and ``savefig`` would repeat it for every file."""
    ConstrainedLayoutEngine().execute(canvas)
    canvas.set_layout_engine(None)
    return canvas


def _saved(canvas: Canvas, kind: str) -> bytes:
    with BytesIO() as file:
        canvas.savefig(file, format=kind, metadata=NO_DATES[kind], dpi=_DOTS_PER_INCH[kind])
        return file.getvalue()


class Figure:
    """Nothing is drawn until a file is asked for.

    Parameters
    ----------
    build : makes the canvas, with constrained layout.
    narrow : for a figure as wide as the page, reshapes that canvas for a phone.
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
            canvas = _laid_out(self._build())
            files = {kind: _saved(canvas, kind) for kind in _DOTS_PER_INCH}
            if self._narrow is not None:
                self._narrow(canvas)
                files["narrow"] = _saved(_laid_out(canvas), "svg")
        return files

    def file(self, kind: str) -> bytes:
        """As "svg", "png" or "pdf"; or as "narrow", the SVG for a phone."""
        self._files = self._files or self._draw()
        return self._files[kind]

    def embedded(self) -> list[str]:
        """Data URLs: of the figure, and then of its narrow form if it has one."""
        files = (self.file(kind) for kind in ["svg", *["narrow"] * self.is_wide])
        return [f"data:image/svg+xml;base64,{b64encode(each).decode()}" for each in files]


def one_panel(draw: Callable[[Axes], None], *, is_wide: bool = False) -> Figure:
    def build() -> Canvas:
        canvas = Canvas(figsize=_WIDE if is_wide else _NARROW, layout="constrained")
        draw(canvas.subplots())
        return canvas

    return Figure(build, (lambda canvas: canvas.set_size_inches(_NARROW)) if is_wide else None)
