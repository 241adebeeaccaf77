"""The command that makes a plan."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import tandem_baselines as baselines
from tandem_baselines._advice import brief
from tandem_baselines._saving import check_savable
from tandem_env._files import check_destination
from tandem_env._sheets import Reading
from tandemflex._commands.line_options import takes_line
from tandemflex._commands.options import AsJson, Seed
from tandemflex._output import (
    plan_fields,
    printable,
    progress_bar,
    say,
    show_json,
    show_plan,
    write_plan_page,
)


@takes_line
def plan(
    reading: Reading,
    out: Annotated[Path | None, Option(help="Write the plan as a page, .html.")] = None,
    cards: Annotated[
        Path | None, Option(help="Save the cards as .txt, to edit and give to --policy.")
    ] = None,
    save_policy: Annotated[Path | None, Option(help="Save the best policy as .json or .csv.")] = None,
    potential: Annotated[
        Any, Option(parser=str, metavar="FILE", help="The rates after training, to find the best next skill.")
    ] = None,
    method: Annotated[str, Option(help="auto, exact or approximate.")] = "auto",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """A card for each worker, where the time goes, and what to change next, for a line of any size."""
    line = reading.line
    for path, suffixes in ((out, (".html", ".htm")), (cards, (".txt",))):
        if path:
            check_destination(path, suffixes)
    if save_policy:
        check_savable(line, save_policy)
    with progress_bar("planning") as update:
        briefing = brief(line, potential, seed, method, update)
    if out:
        write_plan_page(reading, briefing, seed, out)
    for path, policy in ((cards, briefing.plan.cards), (save_policy, briefing.plan.policy)):
        if path:
            baselines.save_policy(policy, path)
    if as_json:
        return show_json("plan", line=line, seed=seed, **plan_fields(briefing))
    show_plan(line, briefing)
    for path in filter(None, (out, cards, save_policy)):
        say(f"Wrote {printable(str(path))}")
    if not out:
        say("For a page to print and hand out, add --out plan.html.")
