"""A line as an agent for its whole family sees it: the usual features, and then the line itself."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tandem_env._envs.codec import Codec
from tandem_env._envs.features import count_features, features, read_features
from tandem_env._model import (
    Line,
    Shape,
    availability,
    buffer_sizes,
    capacity,
    layout_of,
    mark_allowed,
    rate_table,
    shape_of,
)
from tandem_env._support import Array, compiled_in_place, pickled_part

PAIR_TABLES = 3


def count_station_tables(shape: Shape) -> int:
    return 5 if shape.frictions else 1


def count_family_features(shape: Shape) -> int:
    stations = len(shape.buffers) + 1
    return count_features(shape.layout) + stations * (
        PAIR_TABLES * shape.servers + count_station_tables(shape)
    )


def describe_line(line: Line, shape: Shape) -> Array:
    """Numbers in [0, 1] that do not depend on the unit of time."""
    rates, plan = rate_table(line), capacity(line)
    mean, worths = rates.sum() / np.count_nonzero(rates), rates * plan.prices
    tables = [
        rates / (rates + mean),
        worths / np.maximum(worths.max(axis=1, keepdims=True), 1e-300),
        plan.shares,
        plan.prices,
    ]
    if shape.frictions:
        moves, repairs = (
            np.array([time or 0 for time in times]) * mean for times in (line.move_time, line.repair_time)
        )
        tables += [line.teamwork, moves / (moves + 1), 1 - availability(line), repairs / (repairs + 5)]
    return np.concatenate([np.ravel(table) for table in tables]).astype(np.float32).clip(0, 1)


def masks_in(shape: Shape, observations: Array) -> Array:
    """Each server's mask, read from a batch of observations."""
    gaps, first = len(shape.buffers), count_features(shape.layout)
    rates = observations[:, first : first + shape.servers * (gaps + 1)].reshape(-1, shape.servers, gaps + 1)
    return masks_of_each(rates.astype(float), shape.moves, observations[:, gaps : 2 * gaps + 1] > 0)


def masks_of_each(rates: Array, moves: bool, operating: Array) -> Array:
    allowed = np.empty((*rates.shape[:2], rates.shape[2] + 1), bool)
    _mark_each(rates, moves, operating, allowed)
    return allowed


@compiled_in_place
def _mark_each(rates: Array, moves: bool, operating: Array, allowed: Array) -> None:
    for copy in range(len(rates)):
        mark_allowed(rates[copy], moves, operating[copy], allowed[copy])


@pickled_part
class FamilyCodec(Codec):
    def __init__(self, line: Line, shape: Shape, action_mode: str = "auto") -> None:
        shape.check(line)
        super().__init__(line, action_mode)
        self.shape, self.description = shape, describe_line(line, shape)
        wide = shape.layout
        self._columns = [*range(wide.first_flag), *(wide.first_flag + j for j in layout_of(line).breakable)]
        flags = count_features(wide) - len(wide.breakable)
        self._own_features = np.array([*range(flags), *(flags + j for j in layout_of(line).breakable)])
        self._blank = np.append(np.zeros(count_features(wide), np.float32), self.description)

    def __reduce__(self) -> tuple[Any, ...]:
        return FamilyCodec, (self.line, self.shape, self.action_mode)

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (count_family_features(self.shape),), np.float32)

    def widened(self, states: Array) -> Array:
        """The line's states in the family's layout."""
        wide = np.zeros((len(states), self.shape.layout.width), np.int32)
        wide[:, self._columns] = states
        return wide

    def narrowed(self, states: Array) -> Array:
        return np.ascontiguousarray(states[:, self._columns])

    def observations(self, states: Array, operating: Array) -> Array:
        seen = features(self.shape.layout, buffer_sizes(self.line), self.widened(states), operating)
        return np.hstack([seen, np.broadcast_to(self.description, (len(seen), len(self.description)))])

    def observation(self, state: Array, features: Array) -> Any:
        seen = self._blank.copy()
        seen[self._own_features] = features
        return seen

    def _entries(self, observations: Array) -> Array:
        layout = self.shape.layout
        return self.narrowed(read_features(layout, observations[:, : count_features(layout)]))


def codec_for_spaces(line: Line, actions: spaces.Space[Any], observations: spaces.Space[Any]) -> Codec:
    """The line's own, or that of a family that it fits."""
    for shape in (shape_of(line), shape_of(line)._replace(frictions=True)):
        if observations == spaces.Box(0.0, 1.0, (count_family_features(shape),), np.float32):
            for action_mode in ("per_server", "joint")[: 1 + isinstance(actions, spaces.Discrete)]:
                if (codec := FamilyCodec(line, shape, action_mode)).action_space() == actions:
                    return codec
    return Codec.for_spaces(line, actions, observations)
