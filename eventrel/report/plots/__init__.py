"""Pictures of models and results, drawn with matplotlib and needing no display."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from eventrel.errors import InputError, listed, suggest
from eventrel.files.atomic import replacing
from eventrel.report.plots.export import FORMATS, exported
from eventrel.report.plots.style import SIZE, NothingToDraw, Size, styled

# For each class, its module here and its kinds, the default first. A kind is drawn by the function
# of its name, (ax, item, **options), which may return the size in inches that suits it.
_KINDS = {
    "Model": ("diagram", "diagram"),
    "Trace": ("timeline", "timeline"),
    "Traces": ("traces", "timeline states"),
    "Result": ("survival", "reliability unreliability hazard life_hazard"),
    "Availability": ("availability", "availability downtime"),
    "RemainingLife": ("survival", "remaining"),
    "Sweep": ("sweep", "mttf unreliability downtime"),
    "TemperatureLimit": ("sweep", "limit"),
    "Propagation": ("propagation", "matrix ranking rules"),
    "WhatIf": ("what_if", "mttf reliability downtime"),
    "Check": ("check", "importance diagram"),
    "LifeFit": ("life_fit", "probability arrhenius"),
    "DegradationFit": ("degradation_fit", "paths"),
    "DependenceFit": ("dependence_fit", "lives"),
    "Assessment": ("assessment", "shares"),
    "Correlations": ("correlations", "matrix"),
}

Drawing = Callable[..., Size | None]


def _drawings(item: Any, kind: str | None) -> list[Drawing]:
    name = type(item).__name__
    if name not in _KINDS:
        raise TypeError(f"a {name} cannot be plotted; those that can are {listed(_KINDS, 20)}")
    module, kinds = _KINDS[name][0], _KINDS[name][1].split()
    if kind is not None and str(kind).casefold() not in kinds:
        raise InputError(f"a {name} has no plot {kind!r}; {suggest(str(kind), kinds)}", ("kind",))
    home = import_module(f"{__name__}.{module}")
    return [getattr(home, each) for each in ([kind.casefold()] if kind else kinds)]


def _given(options: dict[str, Any], drawings: list[Drawing]) -> list[Drawing]:
    """Each drawing with the options that it takes. One that none takes is refused."""
    takes = [list(inspect.signature(draw).parameters)[2:] for draw in drawings]
    known = [name for names in takes for name in names]
    if unknown := [name for name in options if name not in known]:
        mend = suggest(unknown[0], known) if known else "it takes none"
        raise InputError(f"this plot has no option {unknown[0]!r}; {mend}")
    return [
        partial(draw, **{name: options[name] for name in names if name in options})
        for draw, names in zip(drawings, takes, strict=True)
    ]


def plot(item: Any, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a model or a result on `ax`, or on a new figure of a size that suits it.

    docs/plots.md lists the kinds of each item and their `options`; the default is the first.
    A new figure is pyplot's in Jupyter or once pyplot is imported, so that it shows as usual.
    """
    (draw,) = _given(options, _drawings(item, kind)[:1])
    if ax is not None:
        with styled(own_figure=False):
            draw(ax, item)
        # The title and first ticks of the caller's axes were made before our settings applied.
        for text in ax.findobj(Text):
            text.set(parse_math=False, usetex=False)
        return ax
    pyplot = None
    if sys.modules.keys() & {"matplotlib.pyplot", "ipykernel"}:
        pyplot = import_module("matplotlib.pyplot")
        # Jupyter's backend sets its own style as it loads, which must not happen within ours.
        pyplot.switch_backend(pyplot.get_backend())
    with styled():
        figure = (pyplot.figure if pyplot else Figure)(layout="constrained")
        ax = figure.add_subplot()
        figure.set_size_inches(draw(ax, item) or SIZE)
    return ax


def _panels(item: Any, drawings: list[Drawing], size: Size = SIZE) -> Figure:
    """The drawings that have something to show, one below another."""
    while True:
        figure, sizes = Figure(layout="constrained"), []
        grid = figure.add_gridspec(len(drawings), 1, hspace=0.03)
        try:
            for index, draw in enumerate(drawings):
                sizes.append(draw(figure.add_subfigure(grid[index]).add_subplot(), item) or size)
        except NothingToDraw:
            if len(drawings) == 1:
                raise
            drawings.remove(draw)
            continue
        widths, heights = zip(*sizes, strict=True)
        grid.set_height_ratios(heights)
        figure.set_size_inches(max(widths), sum(heights))
        return figure


def save_plot(
    item: Any, path: str | PathLike[str], kind: str | None = None, **options: Any
) -> None:
    """Write a PNG, SVG or PDF, atomically. With no `kind`, each of the item's kinds is a panel."""
    path = Path(path)
    if (form := path.suffix.casefold()[1:]) not in FORMATS:
        raise InputError("a plot is a .png, .svg or .pdf; change the extension", file=path)
    with styled():
        data = exported(_panels(item, _given(options, _drawings(item, kind))), form)
    with replacing(path) as file:
        file.write(data)


def svg(item: Any, kind: str | None = None, size: Size = SIZE, **options: Any) -> str:
    """One kind, by default the first, as an <svg> element that can stand inside an HTML page.

    The same item gives the same text. It refers to nothing outside itself and sets no page style.
    """
    with styled(size=size):
        figure = _panels(item, _given(options, _drawings(item, kind)[:1]), size)
        return exported(figure, "svg").decode()
