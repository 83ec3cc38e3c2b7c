"""A report poured into its template. Jinja2 escapes all but the views' HTML and the plots."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.resources import files
from itertools import pairwise
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eventrel.caveats import Caveat
from eventrel.model.model import Model
from eventrel.report import fates, plots
from eventrel.report.blocks import Paragraph
from eventrel.report.markup import to_html
from eventrel.report.page.drawing import Drawing
from eventrel.report.page.looks import LEVELS, STAGE_WORDS, State
from eventrel.report.page.record import Report
from eventrel.report.page.replay import History
from eventrel.report.page.sections import Piece, Plots, Sections, lettered
from eventrel.report.page.timeline import Row
from eventrel.report.plots.style import NothingToDraw
from eventrel.report.views.model import assumptions
from eventrel.system.system import resolve
from eventrel.typed import time_unit

# On paper: the rows of a history's table, and the area that its stills may take, in pixels.
_MOST_ROWS, _STILLS_AREA = 12, 600_000
# Two of these stand side by side on a wide page, and one can be read on a phone.
_PLOT_INCHES = 5.0, 3.9
_CLOCKS = {"hot": "heated, ages faster", "cool": "cooled, ages slower", "spare": "on standby"}
_CLOCKS |= {"fast": "ages faster in this phase", "slow": "ages slower in this phase"}
_CLOCKS |= {"off": "switched off in this phase"}


def render(report: Report, model: Model, drawing: Drawing, remarks: list[Caveat]) -> str:
    environment = Environment(
        loader=PackageLoader("eventrel.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_as_shown,
    )
    say = partial(time_unit(model.mission).say, digits=5)
    environment.filters |= {"life": partial(_life, say), "time": say}
    outermost = drawing.sheets[: drawing.diagrams]
    stills = int(min(max(_STILLS_AREA / max(p.width * p.height for p in outermost), 1), 4))
    state, firsts = State(resolve(model), drawing), {k: p for p, k in drawing.sheet_of.items()}
    sections = Sections(report, model, drawing.groups).all()
    letters = [group.letter for group in drawing.groups] * lettered(model, drawing.groups)
    return environment.get_template("page.html").render(
        report=report,
        model=model,
        drawing=drawing,
        plans=outermost,
        intact=[state.looks(k, firsts.get(k, "")) for k in range(len(drawing.sheets))],
        remarks=remarks,
        featured=min(report.histories, key=_dullness, default=None),
        words=_words_used(report.histories, model.aging),
        levels=LEVELS,
        kinds={own[2] for h in report.histories for row in _every(h.rows) for own in row.stretches},
        sections={title: list(map(_html, pieces)) for title, pieces in sections.items()},
        assumptions=map(_html, assumptions(model, letters)),
        rows=_rows,
        stills=lambda history: _spread(len(history.frames), stills + 1)[1:],
        reels=[_reel(history, model.mission, say) for history in report.histories],
        style=_asset("page.css"),
        script=_asset("replay.js"),
    )


def _as_shown(x: Any) -> Any:
    """A board cannot act on a caveat's advice, so it is given the fact alone."""
    if isinstance(x, float):
        return f"{x:.2f}".rstrip("0").removesuffix(".")
    return x.fact if isinstance(x, Caveat) else x


def _asset(name: str) -> Markup:
    return Markup(files("eventrel.report.page").joinpath(name).read_text("utf-8"))


def _words_used(histories: Iterable[History], aging: str) -> dict[str, str]:
    pictures = (own for h in histories for own in (*h.pictures, *(f.changes for f in h.frames)))
    labels = {look.words for own in pictures for key, look in own.items() if "t" not in key} - {
        *STAGE_WORDS.values()
    }
    used = {word for label in labels for word in label.split()}
    effect = "twice the hazard" if aging == "hazard" else "ages twice as fast"
    weight = {"×2": f"weight 2: {effect}"} if any(word[0] == "×" for word in used) else {}
    return weight | {word: meaning for word, meaning in _CLOCKS.items() if word in used}


def _life(say: Callable[[float], str], history: History) -> str:
    life = history.lifetime, history.horizon
    return "never fails" if fates.is_endless(*life) else fates.life(*life, say)


def _every(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        yield from (row, *_every(row.inner))


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` steps, evenly, with the first and the last."""
    return sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})


def _rows(history: History) -> list[int]:
    """The start, the first outage, the end, and from each stretch the step with most to tell."""
    edges = _spread(len(history.frames), _MOST_ROWS)
    told = [len(frame.sentence) for frame in history.frames]
    picked = (max(range(a, b), key=told.__getitem__) for a, b in pairwise(edges))
    down = (k for k, frame in enumerate(history.frames) if frame.time >= history.lifetime)
    return sorted({0, *picked, next(down, 0), edges[-1]})


def _dullness(history: History) -> tuple[bool, bool]:
    """The page opens on the median history, unless that never fails and another does."""
    return history.lifetime == math.inf, history.pick != "median"


def _reel(history: History, mission: float, say: Callable[[float], str]) -> dict[str, Any]:
    """What the script plays. `span` is the time that the slider covers."""
    span = history.span
    return {
        "span": span,
        "end": say(span) if span else "",
        "mission": mission,
        "frames": [vars(frame) for frame in history.frames],
        "pictures": history.pictures,
    }


def _html(piece: Piece) -> Markup:
    if isinstance(piece, Paragraph):
        piece = replace(piece, text=_as_shown(piece.text))
    if not isinstance(piece, Plots):
        return Markup(to_html([piece]))
    figures = []
    for kind in piece.kinds:
        with suppress(NothingToDraw):
            figures.append(f"<figure>{plots.svg(piece.item, kind, _PLOT_INCHES)}</figure>")
    return Markup(f'<div class="plots">{"".join(figures)}</div>')
