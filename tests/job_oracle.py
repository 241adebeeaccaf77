"""A second method for machines, which knows no counts or ceilings. It moves single jobs.

A floor is each machine's status (empty, busy or done), the jobs in each buffer, the servers' places, and
which stations are down.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog

EMPTY, BUSY, DONE = range(3)


def steps_with(line, j):
    """The stations that share machines with station j."""
    machine_of = np.cumsum(np.logical_not(line.same_machine))
    return np.flatnonzero(machine_of == machine_of[j]).tolist()


def is_free(line, machines, j):
    """Whether station j is a first step, and one of its machines has no job at any step."""
    jobs = sum(status != EMPTY for step in steps_with(line, j) for status in machines[step])
    return not line.same_machine[j] and jobs < line.machines[j]


def settled(line, machines, waiting):
    """Move jobs on, one at a time, until none can go."""
    machines, waiting = [list(own) for own in machines], list(waiting)
    while True:
        before = repr((machines, waiting))
        for j, own in enumerate(machines):
            if DONE in own and j < len(waiting) and line.same_machine[j + 1]:
                own[own.index(DONE)] = EMPTY
                machines[j + 1][machines[j + 1].index(EMPTY)] = BUSY
            elif DONE in own and (
                j == len(waiting) or waiting[j] < line.buffers[j] or is_free(line, machines, j + 1)
            ):
                own[own.index(DONE)] = EMPTY
                if j < len(waiting):
                    waiting[j] += 1
            if is_free(line, machines, j) and (j == 0 or waiting[j - 1]):
                own[own.index(EMPTY)] = BUSY
                if j:
                    waiting[j - 1] -= 1
        if before == repr((machines, waiting)):
            return tuple(tuple(sorted(own)) for own in machines), tuple(waiting)


def changes(line, configuration, assignment):
    """Each as (next floor, rate, whether a job leaves)."""
    machines, waiting, posts, down = configuration
    for j, own in enumerate(machines):
        there = [
            i for i, place in enumerate(assignment) if place == j + 1 and (not posts or posts[i] == place)
        ]
        team, busy = sorted((line.rates[i][j] for i in there), reverse=True), own.count(BUSY)
        rate = busy * (line.automatic[j] or 0) + sum(team[:busy]) + line.teamwork[j] * sum(team[busy:])
        if busy and steps_with(line, j)[0] not in down:
            after = list(own)
            after[own.index(BUSY)] = DONE
            yield (
                (*settled(line, (*machines[:j], after, *machines[j + 1 :]), waiting), posts, down),
                rate,
                j == len(waiting),
            )
        if line.uptime[j]:
            yield (
                (machines, waiting, posts, down ^ {j}),
                1 / (line.repair_time[j] if j in down else line.uptime[j]),
                False,
            )
    for i, (post, place) in enumerate(zip(posts, assignment, strict=False)):
        if place not in (0, post) and line.rates[i][place - 1]:
            yield (
                (machines, waiting, (*posts[:i], place, *posts[i + 1 :]), down),
                1 / line.move_time[place - 1],
                False,
            )


def floors(line):
    posts = tuple(next(j for j, rate in enumerate(row, 1) if rate) for row in line.rates if line.move_time[0])
    empty = [[EMPTY] * count for count in line.machines], [0] * len(line.buffers)
    found = [(*settled(line, *empty), posts, frozenset())]
    for configuration in found:
        for j in range(line.n_stations):
            for target, _, _ in changes(line, configuration, [j + 1] * line.n_servers):
                if target not in found:
                    found.append(target)
    return found


def as_state(line, configuration):
    machines, waiting, posts, down = configuration
    counts = [machines[j].count(DONE) + jobs + machines[j + 1].count(BUSY) for j, jobs in enumerate(waiting)]
    return (*counts, *posts, *(int(j in down) for j, uptime in enumerate(line.uptime) if uptime))


def best(line, options):
    """The highest throughput. `options(configuration)` lists the choices, each a dict of probabilities."""
    index, rows, rewards = {configuration: k for k, configuration in enumerate(floors(line))}, [], []
    for configuration in index:
        for option in options(configuration):
            rows.append(row := np.zeros(len(index)))
            rewards.append(0.0)
            for assignment, probability in option.items():
                for target, rate, leaves in changes(line, configuration, assignment):
                    row[index[target]] += probability * rate
                    row[index[configuration]] -= probability * rate
                    rewards[-1] += probability * rate * leaves
    balance = np.vstack([np.transpose(rows), np.ones(len(rows))])
    return -linprog(-np.array(rewards), A_eq=balance, b_eq=np.eye(len(balance))[-1]).fun


def assignments(line):
    return list(product(*([0, *(j for j, rate in enumerate(row, 1) if rate)] for row in line.rates)))


def optimum(line):
    return best(line, lambda configuration: [{assignment: 1} for assignment in assignments(line)])
