"""A report poured into its template. Jinja2 escapes all but the views' HTML and the plots."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files
from itertools import pairwise
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eventrel.caveats import Caveat
from eventrel.model.model import Model
from eventrel.model.scope import Scope
from eventrel.report import fates, plots
from eventrel.report.blocks import Block, Heading
from eventrel.report.layout.block_diagram import Layout
from eventrel.report.markup import to_html
from eventrel.report.numbers import number
from eventrel.report.page.drawing import STAGE_WORDS, State
from eventrel.report.page.record import Report
from eventrel.report.page.replay import History
from eventrel.report.plots.style import NothingToDraw
from eventrel.report.views import view
from eventrel.report.views.model import assumptions
from eventrel.system.system import resolve

# On paper: the rows of a history's table, and the area that its stills may take, in pixels.
_MOST_ROWS, _STILLS_AREA = 12, 600_000
_CLOCKS = {"hot": "heated, ages faster", "cool": "cooled, ages slower", "spare": "on standby"}
_CLOCKS |= {"fast": "ages faster in this phase", "slow": "ages slower in this phase"}
_CLOCKS |= {"off": "switched off in this phase"}


def render(report: Report, model: Model, plans: list[Layout], remarks: list[Caveat]) -> str:
    environment = Environment(
        loader=PackageLoader("eventrel.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda x: f"{x:.1f}".removesuffix(".0") if isinstance(x, float) else x,
    )
    environment.filters |= {"life": _life}
    stills = int(min(max(_STILLS_AREA / max(p.width * p.height for p in plans), 1), 4))
    system = resolve(model)
    return environment.get_template("page.html").render(
        report=report,
        model=model,
        plans=plans,
        intact=[State(system, k).looks(plan) for k, plan in enumerate(plans)],
        remarks=remarks,
        featured=min(report.histories, key=_dullness, default=None),
        words=_words_used(report.histories, model.aging),
        sections=_sections(report, bool(Scope(model).rules)),
        assumptions=_html(assumptions(model)),
        rows=_rows,
        stills=lambda history: _spread(len(history.frames), stills + 1)[1:],
        reels=[_reel(history, model.mission) for history in report.histories],
        style=_asset("page.css"),
        script=_asset("replay.js"),
    )


def _asset(name: str) -> Markup:
    return Markup(files("eventrel.report.page").joinpath(name).read_text("utf-8"))


def _words_used(histories: Iterable[History], aging: str) -> dict[str, str]:
    looks = (look for h in histories for frame in h.frames for look in frame.changes.values())
    labels = {look.words for look in looks} - {*STAGE_WORDS.values()}
    used = {word for label in labels for word in label.split()}
    effect = "twice the hazard" if aging == "hazard" else "ages twice as fast"
    weight = {"×2": f"weight 2: {effect}"} if any(word[0] == "×" for word in used) else {}
    return weight | {word: meaning for word, meaning in _CLOCKS.items() if word in used}


def _life(history: History) -> str:
    life = history.lifetime, history.horizon
    return "never fails" if fates.is_endless(*life) else f"{fates.life(*life, 5)} h"


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` steps, evenly, with the first and the last."""
    return sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})


def _rows(history: History) -> list[int]:
    """The start, the end, and from each stretch between them the step with the most to tell."""
    edges = _spread(len(history.frames), _MOST_ROWS)
    told = [len(frame.sentence) for frame in history.frames]
    picked = (max(range(a, b), key=told.__getitem__) for a, b in pairwise(edges))
    return sorted({0, *picked, edges[-1]})


def _dullness(history: History) -> tuple[bool, bool]:
    """The page opens on the median history, unless that never fails and another does."""
    return history.lifetime == math.inf, history.pick != "median"


def _reel(history: History, mission: float) -> dict[str, Any]:
    """What the script plays. `span` is the time that the slider covers."""
    span = history.span
    return {
        "span": span,
        "end": f"{number(span, 5)} h" if span else "",
        "mission": mission,
        "frames": [vars(frame) for frame in history.frames],
    }


def _html(blocks: Iterable[Block]) -> Markup:
    """An interval in a table is set apart, so that a narrow page keeps it on one line."""
    interval = r"\(([-+.,e\d∞]+ to [-+.,e\d∞]+)\)(?=</td>)"
    return Markup(re.sub(interval, r'<span class="reach">(\1)</span>', to_html(blocks)))


def _section(result: Any, *kinds: str) -> list[Markup]:
    """The first plot, the result's view without its title, and then the other plots."""
    blocks, figures = view(result), []
    for kind in kinds:
        with suppress(NothingToDraw):
            figures.append(Markup("<figure>{}</figure>").format(Markup(plots.svg(result, kind))))
    return [*figures[:1], _html(blocks[isinstance(blocks[0], Heading) :]), *figures[1:]]


def _sections(report: Report, has_rules: bool) -> dict[str, list[Markup]]:
    # Lives that are all zero or endless, as a fault tree's may be, make no curve.
    lives = report.simulation._replay.chunks()
    timed = any(((some > 0) & (some < math.inf)).any() for some in lives)
    curves = ("reliability", "unreliability", "hazard") if timed else ()
    parts: dict[str, tuple[Any, ...]] = {
        "Findings": (report.check,),
        "Lifetime": (report.simulation, *curves),
        "Propagation": (report.propagation, *(("matrix",) if has_rules else ())),
        "Scenarios": (report.whatif, "mttf" if timed else "reliability"),
        "Temperature": (report.sweep, "mttf"),
    }
    return {title: _section(*part) for title, part in parts.items() if part[0] is not None}
