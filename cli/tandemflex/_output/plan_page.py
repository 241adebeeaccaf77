"""A plan as one page: the answer first, then the cards, which print one to a sheet."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

from tandem_baselines._advice import Briefing
from tandem_baselines._cards import Cards, card_lines, how_to_read
from tandem_env import Line
from tandem_env._sheets import Reading
from tandem_env._support import is_number, version
from tandemflex._output.pages import html_table, tag, write_page
from tandemflex._output.plan_words import (
    answer_rows,
    answer_table,
    bottleneck_sentence,
    headline,
    steady_sentence,
    upgrade_note,
    upgrade_table,
)
from tandemflex._output.wording import example_cell, per_time

_STYLE = """
body { max-width: 900px; overflow-wrap: break-word } h1 { margin-bottom: .3rem }
td, th { padding: .25rem .5rem } td:not(:first-child) { white-space: nowrap }
.lead { font-size: 1.3rem; font-weight: 600; margin-top: 0 } .small { color: #52606d; font-size: .9rem }
.way { margin: .7rem 0 } .way p { margin: 0 } .way b + span { float: right }
.bar { display: flex; height: .9rem; min-width: 3rem; background: #e4e7eb; overflow: hidden; clear: both }
.bar i { background: #829ab1 } .bar .work, .way:first-of-type i { background: #0f766e }
.bar .move { background: #d97706 } * { print-color-adjust: exact; -webkit-print-color-adjust: exact }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 22rem), 1fr)); gap: 1rem }
.card { border: 2px solid #1f2933; border-radius: .5rem; padding: .2rem 1rem .6rem }
.card h3 { margin: .5rem 0 } .card p { margin: .35rem 0 } .card footer { display: none }
@media print {
  body { margin: 0; font-size: 10.5pt } div { overflow: visible } tr, .way { break-inside: avoid }
  h2, h3 { break-after: avoid } .screen { display: none } .cards { display: block }
  .card { break-before: page; break-after: page; font-size: 17pt; padding: 1rem 2rem }
  .card footer { display: block; margin-top: 2rem } .wide { font-size: 8pt }
}
"""
_ASSUMPTIONS = (
    "The first station never runs out of jobs, and finished jobs always leave the last.",
    "Times per job vary at random around their mean, by as much as the mean (they are exponential).",
    "A station with no room after it holds its finished job, and does no more work until there is room.",
    "A worker can leave a job half done, and the work done on it is kept.",
    "There is one product, with no scrap, rework, breaks or absence. Figures are long-run averages.",
)


def write_plan_page(reading: Reading, briefing: Briefing, seed: int, path: Path) -> None:
    line = reading.line
    parts = (
        _answer(line, briefing),
        _cards(briefing),
        _time(line, briefing),
        _changes(line, briefing),
        _as_read(reading),
        _assumptions(line, seed),
    )
    write_page(path, "plan", "Who works where", itertools.chain(*parts), _STYLE)


def _bar(*shares: tuple[float, str]) -> str:
    parts = "".join(
        f'<i class="{kind}" style="width:{100 * min(share, 1):.1f}%"></i>' for share, kind in shares
    )
    return f'<div class="bar" aria-hidden="true">{parts}</div>'


def _answer(line: Line, briefing: Briefing) -> Iterator[str]:
    yield tag("h1", "Who works where")
    yield tag("p", headline(line, briefing), "lead")
    (_, unit, basis), figures = answer_table(line, briefing)
    for (name, estimate, meaning), (_, value, share) in zip(answer_rows(briefing), figures, strict=True):
        top, bar = (
            tag("b", name) + tag("span", f"{value} ({share})"),
            _bar((estimate.value / briefing.plan.bound, "")),
        )
        yield f'<section class="way"><p>{top}</p>{bar}{tag("p", meaning, "small")}</section>'
    margins = "A figure with ± is simulated, and is within that margin 19 times in 20."
    yield tag("p", f"Figures are {unit}, and shares {basis}. {margins}", "small")


def _cards(briefing: Briefing) -> Iterator[str]:
    sentences = how_to_read(briefing.plan.cards.line)
    how = "".join(tag("p", sentence, "small") for sentence in sentences)
    yield f'<section class="screen">{tag("h2", "The cards")}{tag("p", " ".join(sentences))}</section>'
    yield '<section class="cards">'
    for name, lines in card_lines(cast(Cards, briefing.plan.cards)).items():
        steps = "".join(tag("p", text) for text in lines)
        yield f'<article class="card">{tag("h3", f"Card for {name}")}{steps}<footer>{how}</footer></article>'
    yield "</section>"


def _time(line: Line, briefing: Briefing) -> Iterator[str]:
    use, moves = briefing.use, bool(line.move_time[0])
    yield tag("h2", "Where the time goes")
    yield tag("p", bottleneck_sentence(line, briefing))
    columns = ["worker", "working", *["moving"] * moves, "waiting", ""]
    yield f"<div><table><thead><tr>{''.join(tag('th', column) for column in columns)}</tr></thead><tbody>"
    for name, times, moving in zip(line.server_names, use.server_time, use.moving, strict=True):
        shares = [sum(times), *[moving] * moves, max(1 - sum(times) - moving, 0)]
        cells = "".join(tag("td", text) for text in (name, *(f"{share:.1%}" for share in shares)))
        yield f'<tr>{cells}<td width="40%">{_bar((sum(times), "work"), (moving, "move"))}</td></tr>'
    yield "</tbody></table></div><br>"
    by_name = {
        "blocked": use.blocked,
        "starved": use.starved,
        **({"down": use.down} if any(line.uptime) else {}),
    }
    rows = (
        [
            name + " (bottleneck)" * (briefing.bottleneck.candidates == (j + 1,)),
            *(f"{own[j]:.1%}" for own in by_name.values()),
        ]
        for j, name in enumerate(line.station_names)
    )
    yield html_table(["station", *by_name], rows)
    meanings = (
        "Shares of the time, with the cards. A blocked station holds a finished job with no room for it, "
        "and a starved one has no job to work on. A station can be more than one of these at once."
    )
    yield tag("p", meanings, "small")


def _changes(line: Line, briefing: Briefing) -> Iterator[str]:
    yield tag("h2", "What to change next")
    yield html_table(*upgrade_table(line, briefing))
    yield tag("p", upgrade_note(briefing), "small")
    yield tag("h2", "If work is steadier")
    yield tag("p", steady_sentence(line, briefing))


def _as_read(reading: Reading) -> Iterator[str]:
    line = reading.line
    yield tag("h2", "The line as it was read")
    yield tag("p", f"For example, {example_cell(reading)}.")
    yield tag("p", f"Jobs {per_time(line)} for each worker at each station. An empty cell means not trained.")
    cells = [[f"{rate:.5g}" * bool(rate) for rate in row] for row in line.rates]
    yield '<section class="wide">'
    for start in range(0, line.n_servers, 10):
        some = slice(start, start + 10)
        yield html_table(
            ["station", *line.server_names[some]], zip(line.station_names, *cells[some], strict=True)
        )
    facts: dict[str, Sequence[Any]] = {"buffer places before it": [None, *line.buffers]}
    if line.has_machines:
        facts |= {"machines": line.machines, f"each makes alone, {per_time(line)}": line.automatic}
    facts |= {"a second worker adds": [f"{share:.0%}" for share in line.teamwork]}
    facts |= {"time to get there": line.move_time} if line.move_time[0] else {}
    facts |= (
        {"time between breakdowns": line.uptime, "time to repair": line.repair_time}
        if any(line.uptime)
        else {}
    )
    texts = ([f"{value:.7g}" if is_number(value) else value or "" for value in own] for own in facts.values())
    yield (
        tag("p", f"Times are in {line.unit}s." if line.unit else "Times are in the unit of the rates.")
        + html_table(["station", *facts], zip(line.station_names, *texts, strict=True))
        + "</section>"
    )


def _assumptions(line: Line, seed: int) -> Iterator[str]:
    yield tag("h2", "What the figures assume")
    moves = "Walking and setting up take a random time." if line.move_time[0] else "Workers move in no time."
    breaks = "Machines break at random, in use or not, and someone else repairs them."
    texts = (*_ASSUMPTIONS, moves, breaks if any(line.uptime) else "Nothing breaks.")
    yield f"<ul>{''.join(tag('li', text) for text in texts)}</ul>"
    yield tag("p", f"Made by tandem-flex {version()} from this model of the line, with seed {seed}.", "small")
