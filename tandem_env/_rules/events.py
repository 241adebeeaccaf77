"""All that can happen on a line, and how fast. Environments, solver and simulator derive from this.

Each server runs one *clock* towards an event, and so does each station that can break or is automatic. A
clock is given as its event's number and its rate. An assignment numbers the stations from 1, and 0 is idle.
"""

from typing import Any

from tandem_env._rules.blocking import count_loaded, is_down
from tandem_env._rules.record import ARRIVE, FINISH, LineRecord, Moment
from tandem_env._support import Array, compilable, inlined


@compilable
def post_of(line: LineRecord, state: Array, server: int) -> Any:
    """Where a server is, as in an assignment. One on the move still counts as being where it left."""
    return state[len(line.stations) - 1 + server]


@compilable
def is_at(line: LineRecord, state: Array, server: int, j: int) -> Any:
    """If moves take no time, a server is wherever it is sent."""
    if line.has_frictions and line.has_moves:
        return post_of(line, state, server) == j + 1
    return True


@compilable
def outranks(line: LineRecord, other: int, server: int, j: int) -> Any:
    """Of two servers at work on a station, the faster leads, and on a tie the first."""
    theirs, own = line.rates[other, j], line.rates[server, j]
    return (theirs > own) | ((theirs == own) & (other < server))


@inlined
def lone_clock(line: LineRecord, now: Moment, server: int, j: int) -> tuple[int, float]:
    """A server that is sent to a station walks there if it is trained, and then works while that operates."""
    if is_at(line, now.state, server, j):
        return j, line.rates[server, j] * now.operating[j]
    return line.arrivals[server, j], line.stations[j].move_rate * (line.rates[server, j] > 0)


@inlined
def count_leaders(line: LineRecord, state: Array, j: int) -> int:
    """How many servers can each have a job of their own at a station that operates."""
    if line.has_machines and line.stations[j].machines > 1:
        return count_loaded(line.stations, state, j)
    return 1


@compilable
def machine_event(line: LineRecord, j: int, machine: int) -> int:
    second: int = line.stations[j].second_machine
    return second + machine - 1 if second and machine else j


@inlined
def server_clock(line: LineRecord, now: Moment, assignment: Array, server: int) -> tuple[int, float]:
    """The fastest at a station each work a job at their whole rate. Others help with the first, at the
    teamwork's part of theirs."""
    station = assignment[server]
    j = max(station - 1, 0)
    event, rate = lone_clock(line, now, server, j)
    if line.has_frictions and (
        line.stations[j].teamwork < 1 or (line.has_machines and line.stations[j].second_machine)
    ):
        rank = 0
        for other in range(len(assignment)):
            beside = (assignment[other] == station) & is_at(line, now.state, other, j)
            rank += beside & outranks(line, other, server, j)
        if event == j and rank > 0:
            if rank >= count_leaders(line, now.state, j):
                rate *= line.stations[j].teamwork
            else:
                event = machine_event(line, j, rank)
    return event, rate * (station > 0)


@inlined
def station_clock(line: LineRecord, now: Moment, number: int) -> tuple[int, float]:
    """Each loaded machine of an automatic station works. A station that is up can break, whether it is worked
    or not, and one that is down is repaired."""
    own = line.station_events[number - len(line.rates)]
    event = line.events[own]
    station = line.stations[event.station]
    if line.has_machines and event.kind == FINISH:
        loaded = count_loaded(line.stations, now.state, event.station) * now.operating[event.station]
        return own, station.automatic * (int(event.machine < loaded) if station.second_machine else loaded)
    return own, station.repair_rate if is_down(station, now.state) else station.break_rate


@inlined
def clock(line: LineRecord, now: Moment, assignment: Array, number: int) -> tuple[int, float]:
    if line.has_frictions and number >= len(line.rates):
        return station_clock(line, now, number)
    return server_clock(line, now, assignment, number)


@compilable
def happen(line: LineRecord, state: Array, number: int) -> None:
    """Change the state by one event."""
    event, gaps = line.events[number], len(line.stations) - 1
    j = event.station
    if event.kind == FINISH:
        state[max(j - 1, 0)] -= j > 0
        state[min(j, gaps - 1)] += j < gaps
    elif event.kind == ARRIVE:
        state[gaps + event.server] = j + 1
    else:
        state[line.stations[j].flag] ^= 1
