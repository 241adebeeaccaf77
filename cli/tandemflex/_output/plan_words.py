"""A plan in a supervisor's words, for the terminal and the page alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tandem_baselines._advice import STEADY_CV, Briefing, Estimate, Upgrade
from tandem_env import Line
from tandemflex._output.terminal import fields_of, say, show_table
from tandemflex._output.wording import per_time, place

Table = tuple[list[str], list[list[str]]]


def amount(value: float) -> str:
    """To four figures, and in powers of ten only where that cannot be helped."""
    if not 1e-5 < abs(value) < 1e12:
        return f"{value:.4g}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def _with_margin(estimate: Estimate) -> str:
    margin = max(abs(end - estimate.value) for end in estimate.interval)
    decimals = len(amount(estimate.value).partition(".")[2])
    return amount(estimate.value) + (f" ± {max(margin, 10.0**-decimals):,.{decimals}f}" if margin else "")


def headline(line: Line, briefing: Briefing) -> str:
    output, fixed = briefing.plan.cards_throughput, briefing.fixed.value
    change = f"{abs(output / fixed - 1):.1%} {'more' if output >= fixed else 'less'} than"
    change = "the same as" if abs(output / fixed - 1) < 5e-4 else change
    return (
        f"With these cards the line makes {amount(output)} jobs {per_time(line)}, {change} with fixed posts."
    )


def answer_rows(briefing: Briefing) -> list[tuple[str, Estimate, str]]:
    """Each way to work, its output, and what it means."""
    plan = briefing.plan
    rows = [
        (
            "With the cards",
            Estimate(plan.cards_throughput, plan.cards_interval),
            "Everyone follows their card.",
        ),
        (
            "Fixed posts",
            briefing.fixed,
            "Everyone keeps to their own stations, shared out as evenly as we could.",
        ),
    ]
    best = Estimate(plan.throughput, plan.interval)
    if plan.method == "exact":
        return [
            *rows,
            ("Best possible", best, "A computer directs everyone, all the time. Nothing can do better."),
        ]
    limit = Estimate(plan.bound, (plan.bound,) * 2)
    return [
        *rows,
        ("Best policy found", best, "A computer directs everyone, all the time."),
        ("Upper limit", limit, "With unlimited buffers and no walking. It may be far out of reach."),
    ]


def answer_table(line: Line, briefing: Briefing) -> Table:
    rows = [
        [name, _with_margin(estimate), f"{estimate.value / briefing.plan.bound:.1%}"]
        for name, estimate, _ in answer_rows(briefing)
    ]
    return [
        "",
        f"jobs {per_time(line)}",
        "of the best" if briefing.plan.method == "exact" else "of the limit",
    ], rows


def bottleneck_sentence(line: Line, briefing: Briefing) -> str:
    sensitivities, candidates = briefing.bottleneck
    *names, last = (place(line, station) for station in candidates)
    if not names:
        return (
            f"The bottleneck is {last}: each 1% of speed there is worth about {max(sensitivities):.2f}% "
            "of output, the most of any station."
        )
    return f"No one station stands out as the bottleneck. The candidates are {', '.join(names)} and {last}."


def upgrade_table(line: Line, briefing: Briefing) -> Table:
    rows = []
    for server, station, machine, gain in (*(briefing.skills or ()), *briefing.machines, *briefing.places):
        what = f"Train {line.server_names[server - 1]} for" if server else "One more buffer place before"
        what = "One more machine at" if machine else what
        share, low, high = np.divide([gain.value, *gain.interval], briefing.plan.throughput)
        span = f" ({low:+.2%} to {high:+.2%})" if high > low else ""
        rows.append([f"{what} {place(line, station)}", f"{share:+.2%}{span}"])
    return ["change", "output"], rows


def upgrade_note(briefing: Briefing) -> str:
    skills = ""
    if briefing.skills is None:
        skills = " To learn whom to cross-train, give the rates after training with --potential."
    elif not briefing.skills:
        skills = " The rates after training add no new skill."
    return "Each change is taken alone, under the best policy for the changed line." + skills


def steady_sentence(line: Line, briefing: Briefing) -> str:
    return (
        f"People are steadier than the model assumes. If times per job vary by {STEADY_CV:.0%} of their "
        "mean, "
        f"not 100%, the same cards give {_with_margin(briefing.steady)} jobs {per_time(line)}."
    )


def show_plan(line: Line, briefing: Briefing) -> None:
    say(headline(line, briefing) + "\n")
    show_table("Output", *answer_table(line, briefing))
    say(str(briefing.plan.cards))
    say(bottleneck_sentence(line, briefing) + "\n")
    show_table("What to change next", *upgrade_table(line, briefing))
    say(upgrade_note(briefing))
    say(steady_sentence(line, briefing))


def plan_fields(briefing: Briefing) -> dict[str, Any]:
    def estimate(figure: Estimate) -> dict[str, Any]:
        return {"throughput": figure.value, "interval": figure.interval}

    def upgrades(found: Sequence[Upgrade]) -> list[dict[str, Any]]:
        return [
            {"server": server, "station": station, "gain": gain.value, "interval": gain.interval}
            for server, station, _, gain in found
        ]

    plan = {name: value for name, value in fields_of(briefing.plan).items() if name != "policy"}
    shares = ("server_time", "moving", "moves", "blocked", "starved", "down", "work_in_process")
    return {
        **plan,
        "cards": str(briefing.plan.cards),
        "fixed": estimate(briefing.fixed),
        **{name: getattr(briefing.use, name) for name in shares},
        "bottleneck": briefing.bottleneck.candidates[0],
        "bottleneck_candidates": briefing.bottleneck.candidates,
        "sensitivities": briefing.bottleneck.sensitivities,
        "skills": None if briefing.skills is None else upgrades(briefing.skills),
        "buffers": upgrades(briefing.places),
        "machines": upgrades(briefing.machines),
        "steady": {**estimate(briefing.steady), "cv": STEADY_CV},
    }
