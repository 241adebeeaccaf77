"""The options that commands share, and what they name: a line, a policy."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import tandem_baselines as baselines
from tandem_baselines._policies import HEURISTICS, for_line
from tandem_baselines._simulation import default_policy_name, frictionless_policy
from tandem_env import PRESETS, Line, load_line, preset
from tandem_env._files import check_apart, from_times
from tandem_env._model import FRICTION_DEFAULTS
from tandem_env._support import one_of, shown
from tandemflex._output import progress_bar

AsJson = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Option(help="Local processes. Default: all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
Buffers = Annotated[str | None, Option(help="Waiting places between stations, such as 1,0, or one number.")]
Times = Annotated[bool, Option("--times", help="Read the numbers as time per job, not as rates.")]
Encoding = Annotated[str | None, Option(help="The file's code page, if not Unicode or Windows-1252.")]
AgentFolder = Annotated[
    Any, Option("--agent", parser=str, metavar="FOLDER", help="An agent that train saved.")
]
PolicyName = Annotated[
    str | None,
    Option(
        "--policy",
        help=f"optimal, frictionless, {', '.join(HEURISTICS)}, "
        "priority:Cut,Sew/2,3, or a saved policy or cards.",
    ),
]


def _friction(meaning: str) -> Any:
    return Option(help=f"{meaning} One number, or one for each station.", rich_help_panel="Frictions")


Teamwork = Annotated[str | None, _friction("What a second worker adds, from 0 (one to a machine) to 1.")]
MoveTime = Annotated[str | None, _friction("The mean time to walk to a station and set up.")]
Uptime = Annotated[str | None, _friction("The mean time between breakdowns; - for never.")]
RepairTime = Annotated[str | None, _friction("The mean time to repair; - for never.")]


def chosen_line(
    source: Annotated[
        str | None,
        Argument(metavar="[LINE]", help=f"A line file, or a preset: {', '.join(PRESETS)}. Default: paper."),
    ] = None,
    preset_name: Annotated[str | None, Option("--preset", help="A preset, instead of LINE.")] = None,
    rates: Annotated[str | None, Option(help="A row for each server, such as '2,0,3;0,1,1'.")] = None,
    buffers: Buffers = None,
    times: Times = False,
    encoding: Encoding = None,
    teamwork: Teamwork = None,
    move_time: MoveTime = None,
    uptime: Uptime = None,
    repair_time: RepairTime = None,
    default: Line | None = None,
) -> Line:
    line = _named_line(source, preset_name, rates, buffers, times, encoding, default)
    return with_frictions(
        line, teamwork=teamwork, move_time=move_time, uptime=uptime, repair_time=repair_time
    )


def with_frictions(line: Line, **flags: str | None) -> Line:
    changes = {}
    for name, text in flags.items():
        if text is not None:
            blank = FRICTION_DEFAULTS[name]
            changes[name] = one_or_list(parse_numbers(text, "--" + name.replace("_", "-"), blank))
    if changes.get("uptime", 0) is None:
        changes.setdefault("repair_time", None)
    return line.replace(**changes) if changes else line


def _named_line(
    source: str | None,
    preset_name: str | None,
    rates: str | None,
    buffers: str | None,
    times: bool,
    encoding: str | None,
    default: Line | None,
) -> Line:
    if sum(given is not None for given in (source, preset_name, rates)) > 1:
        raise ValueError("give only one of a line, --preset and --rates")
    sizes: Any = None if buffers is None else one_or_list(parse_numbers(buffers, "--buffers"))
    if source is not None and source not in PRESETS:
        if re.fullmatch(r"\w*", source) and not Path(source).exists():
            one_of(source, PRESETS, "preset or file")
        return load_line(source, buffers=sizes, times=times, encoding=encoding)
    if rates is not None:
        rows = [row for row in re.split(r";|\]\s*,\s*\[", rates) if row.strip()]
        line = Line([parse_numbers(row, "--rates") for row in rows], 0 if sizes is None else sizes)
        if sizes is None:
            raise ValueError("--rates needs --buffers too, such as --buffers 1")
        return from_times(line) if times else line
    if times:
        raise ValueError("--times applies to a file or to --rates; a preset holds rates")
    name = source if preset_name is None else preset_name
    line = (default or preset("paper")) if name is None else preset(name)
    return line if sizes is None else line.replace(buffers=sizes)


def takes_line(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `line` parameter by the options that choose one.

    `--agent` is loaded here too, since its own line is then the default, and so is `--potential`,
    which is read in the same way as the line.
    """
    choosing = [p for p in inspect.signature(chosen_line).parameters.values() if p.name != "default"]
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def with_line(**options: Any) -> None:
        line_options = {parameter.name: options.pop(parameter.name) for parameter in choosing}
        _check_outputs({**line_options, **options})
        if options.get("agent"):
            from tandem_agents import load_agent

            options["agent"] = load_agent(options["agent"])
            line_options["default"] = options["agent"].line
        if options.get("potential"):
            reading = {name: line_options[name] for name in ("times", "encoding")}
            options["potential"] = chosen_line(options["potential"], buffers="0", **reading)
        command(chosen_line(**line_options), **options)

    with_line.__signature__ = inspect.Signature(choosing + own)  # type: ignore[attr-defined]
    with_line.__annotations__ = {parameter.name: parameter.annotation for parameter in choosing + own}
    return with_line


def _check_outputs(options: dict[str, Any]) -> None:
    inputs = [Path(options[name]) for name in ("source", "potential", "policy") if options.get(name)]
    if options.get("agent"):
        inputs += Path(options["agent"]).glob("*")
    outputs = [options[name] for name in ("out", "plot", "cards", "save_policy") if options.get(name)]
    check_apart(outputs, [path for path in inputs if path.is_file()])


def parse_numbers(text: str, option: str, blank: Any = 0) -> list[Any]:
    values: list[Any] = []
    for entry in re.split(r"\s*,\s*|\s+", text.strip("[] \t")):
        if entry == "-" or (blank is None and entry.lower() in ("", "none", "null", "never")):
            values.append(blank)
            continue
        try:
            value = float(entry)
        except ValueError:
            raise ValueError(f"{option} has {shown(entry)}; give numbers with commas between them") from None
        values.append(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    return values


def one_or_list(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def chosen_policy(line: Line, name: str | None, agent: Any, seed: int = 0) -> tuple[str, baselines.Policy]:
    """The policy that `--policy` or `--agent` names, with its name."""
    if agent is not None:
        if name is not None:
            raise ValueError("give --policy or --agent, not both")
        return "agent", for_line(line, agent)
    name = default_policy_name(line) if name is None else name
    if name.startswith("priority:"):
        lists = _station_lists(name.partition(":")[2], line)
        return name, baselines.priority_policy(line, lists)
    names = ["optimal", "frictionless", *HEURISTICS]
    if name not in names and (Path(name).suffix or Path(name).exists()):
        return name, baselines.load_policy(name, line)
    if one_of(name, names, "policy") == "optimal":
        return name, solved(line).policy
    if name == "frictionless":
        return name, frictionless_policy(line)
    return name, baselines.random_policy(line, seed) if name == "random" else HEURISTICS[name](line)


def _station_lists(text: str, line: Line) -> list[list[Any]]:
    """Stations by name or number. A name may hold the marks that come between entries."""
    places = {name.casefold(): number for number, name in enumerate(line.station_names, 1)}
    names = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    lists: list[list[Any]] = [[]]
    for entry, mark in re.findall(rf"\s*({names}|[^,;/]*?)\s*([,;/]|$)", text.casefold()):
        if entry in places and not (entry.isdigit() and int(entry) <= line.n_stations):
            lists[-1].append(places[entry])
        elif re.fullmatch(r"[\d\s.\[\]]+", entry):
            lists[-1] += parse_numbers(entry, "--policy")
        elif entry:
            one_of(entry, line.station_names, "station in --policy")
        lists += [[]] if mark in (";", "/") else []
    return lists


def solved(line: Line, tolerance: float = 1e-8, method: str = "auto") -> baselines.Solution:
    """`solve`, with a bar that counts the digits on which the bounds agree."""
    with progress_bar("solving") as update:

        def show(low: float, high: float) -> None:
            update(-math.log10(max(1 - low / high, tolerance)), -math.log10(tolerance))

        return baselines.solve(line, tolerance=tolerance, method=method, progress=show)
