"""Commands that solve many lines: design and reproduce."""

from typing import Annotated, Any

from typer import Argument, Option

import tandem_baselines as baselines
from tandem_env import Line
from tandemflex._options import AsJson, Jobs, Scheduler, Seed, takes_line
from tandemflex._terminal import fields_of, progress_bar, show_json, show_table
from tandemflex._wording import describe, number, percent, place


@takes_line
def design(
    line: Line,
    skills: Annotated[int | None, Option(help="Skills to keep. Default: servers + stations - 1.")] = None,
    top: Annotated[int, Option(help="Structures to show.")] = 10,
    potential: Annotated[
        Any,
        Option(
            parser=str, metavar="FILE", help="The rates after training. LINE is then the line as it is today."
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Rank skill structures, and show what one more skill or buffer place would add."""
    ranking = None
    if potential is None:
        with progress_bar("searching") as update:
            ranking = baselines.rank_skills(
                line, skills, top=top, jobs=jobs, scheduler=scheduler, progress=update
            )
        base, potential = ranking.structures[0].line, line
    elif skills is not None:
        raise ValueError("--skills ranks the skills of LINE itself; leave out --potential, or --skills")
    else:
        base = line
    extras = baselines.additions(base, potential, jobs=jobs, scheduler=scheduler)
    current = baselines.solve(base).throughput
    if as_json:
        found = fields_of(ranking) if ranking else {}
        return show_json("design", line=line, **found, throughput=current, additions=extras)
    print(describe(line) + "\n")
    if ranking:
        _show_ranking(line, ranking)
    rows = [
        [
            "one more place" if extra.server is None else f"train {line.server_names[extra.server - 1]}",
            ("before " if extra.server is None else "at ") + place(line, extra.station),
            number(extra.throughput),
            "+" + percent(extra.gain / current),
        ]
        for extra in extras
    ]
    title = f"One addition to {'the best structure' if ranking else 'this line'}, now at {number(current)}"
    show_table(title, ["what", "where", "optimum", "gain"], rows, 2)


def _show_ranking(line: Line, ranking: baselines.SkillRanking) -> None:
    listed = [(str(rank), structure) for rank, structure in enumerate(ranking.structures, 1)]
    if not any(structure.is_lp_choice for _, structure in listed):
        listed.append(("", ranking.lp_choice))
    rows = [
        [
            f"{rank} LP".strip() if structure.is_lp_choice else rank,
            *(", ".join(place(line, j) for j in stations) for stations in structure.skills),
            number(structure.throughput),
            percent(structure.throughput / ranking.full_throughput),
            number(structure.bound),
        ]
        for rank, structure in listed
    ]
    count = sum(map(len, ranking.structures[0].skills))
    columns = ["rank", *line.server_names, "optimum", "of all skills", "LP bound"]
    show_table(f"The best structures with {count} skills", columns, rows, 1 + line.n_servers)
    print(f"LP marks the LP's choice. Solved {ranking.solved:,} of {ranking.candidates:,} structures.")
    print(f"With every skill the optimum is {number(ranking.full_throughput)}.\n")


def reproduce(
    studies: Annotated[
        list[str] | None,
        Argument(metavar="[STUDY]...", help="table2 to table6, section4.1, or all (the default)."),
    ] = None,
    samples: Annotated[int | None, Option(help="Random lines behind each figure. Default: 500.")] = None,
    full: Annotated[bool, Option("--full", help="Use the paper's sample sizes.")] = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the paper's tables, beside its printed figures."""
    with progress_bar("sampling") as update:
        results = baselines.reproduce(
            studies or "all",
            samples=samples,
            full=full,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=update,
        )
    if as_json:
        return show_json("reproduce", studies=results)
    for study in results:
        rows = [_figure_row(figure) for figure in study.figures]
        show_table(study.title, ["", "", "recomputed", "95% interval", "paper", "", "lines"], rows, 2)
    print(
        "* differs from the paper's figure by more than three standard errors, ours and the paper's together."
    )


def _figure_row(figure: baselines.Figure) -> list[str]:
    form = "{:.2f}" if figure.unit == "%" else "{:.4f}"
    unit = "%" * (figure.unit == "%")
    return [
        figure.row,
        figure.column,
        form.format(figure.value) + unit,
        " to ".join(map(form.format, figure.interval)),
        "" if figure.printed is None else form.format(figure.printed) + unit,
        "*" * figure.differs,
        f"{figure.samples:,}",
    ]
