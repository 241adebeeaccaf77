import copy
import dataclasses
import pickle

import mdptoolbox.mdp
import numpy as np
import pytest

import oracle
import reference
from tandem_env import Line, TooLargeError, capacity, model_arrays, preset


@pytest.mark.parametrize(
    ("rates", "buffers", "message"),
    [
        ([[1, -2]], 0, "server 1 at station 2 is -2"),
        ([[1, 1], [float("nan"), 1]], 0, "server 2 at station 1 is nan"),
        ([[1, float("inf")]], 0, "station 2 is inf"),
        ([[1, "2"]], 0, "station 2 is '2'"),
        ([[1, True]], 0, "station 2 is True"),
        ([[1, 10**400]], 0, "time unit"),
        ([[1, 1], [1]], 0, "server 2 has 1 rates"),
        ([[1, 0], [1, 0]], 0, "no server is trained for station 2"),
        ([[1, 1], [0, 0]], 0, "server 2 has no skill"),
        ([[1, 1, 1]], [1], "need 2 buffers, not 1"),
        ([[1, 1, 1]], [1, 0.5], "buffer 2 .* is 0.5"),
        ([[1, 1]], -1, "buffer 1 .* is -1"),
        ([[1, 1]], 10**7, "limit is 1,000,000"),
        ([[1, 1e10]], 0, "times apart"),
        ([1, 2], 0, "row 1 of rates"),
        ([], 0, "number of servers"),
        ([[1]], [], "number of stations"),
        ([[1] * 201], 0, "limit is 200"),
    ],
)
def test_an_invalid_line_names_the_entry(rates, buffers, message):
    with pytest.raises(ValueError, match=message):
        Line(rates, buffers)


@pytest.mark.parametrize(
    "names", [["a", "a"], ["a"], ["a", ""], ["a", "\x1b[31m"], ["a", "\u202eb"], ["a", 2]]
)
def test_bad_names_are_refused(names):
    with pytest.raises(ValueError, match="name"):
        Line([[1, 1]], 0, station_names=names)


def test_a_line_is_an_immutable_value():
    rates = np.array([[2.0, 0, 3], [0, 1, 1]])
    line = Line(rates, [1.0, np.int64(0)], server_names=["A", "B"])
    rates[0, 0] = 9
    assert {line, copy.deepcopy(line), pickle.loads(pickle.dumps(line))} == {preset("paper")}
    assert line.replace(buffers=2).buffers == (2, 2)
    assert line.replace(buffers=2).server_names == ("A", "B")
    with pytest.raises(dataclasses.FrozenInstanceError):
        line.buffers = (0, 0)


@pytest.mark.parametrize("seed", range(15))
def test_states_and_blocking_match_a_search_from_the_empty_line(seed):
    line = oracle.random_line(seed, servers=(1, 1), stations=(2, 5))
    expected = oracle.states(line)
    assert line.n_states == len(expected)
    assert model_arrays(line).states.tolist() == [list(state) for state in expected]
    for state in expected:
        assert set(np.flatnonzero(line.operating(state))) == set(oracle.moves(line, state))


def test_three_stations_have_the_papers_states():
    expected = [[a, b] for a in range(5) for b in range(4) if a + b <= 2 + 1 + 3]
    assert model_arrays(Line([[1, 1, 1]], [2, 1])).states.tolist() == expected


@pytest.mark.parametrize("name", reference.PRESETS)
def test_presets_match_the_reference(name):
    bound, states, _ = reference.PRESETS[name]
    assert capacity(preset(name)).throughput == pytest.approx(bound, abs=1e-8)
    assert preset(name).n_states == states if states else preset(name).n_states > 10**10


@pytest.mark.parametrize("seed", range(60))
def test_the_lp_is_feasible_and_its_prices_prove_it(seed):
    big = {"servers": (20, 25), "stations": (30, 40)} if seed < 2 else {"servers": (1, 6), "stations": (2, 9)}
    line = oracle.random_line(seed, decades=(0.7, 0, 7)[seed % 3], **big)
    plan, rates = capacity(line), np.array(line.rates)
    assert np.min(plan.shares) >= 0
    assert np.sum(plan.shares, axis=1).max() <= 1 + 1e-12
    assert (rates * plan.shares).sum(axis=0).min() == pytest.approx(plan.throughput, rel=1e-7)
    assert sum(plan.prices) == pytest.approx(1)
    assert (rates * plan.prices).max(axis=1).sum() == pytest.approx(plan.throughput)
    if seed % 3 < 2:
        assert plan.throughput == pytest.approx(oracle.capacity(rates), rel=1e-7)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("name", ["paper", "full", "long4"])
def test_another_solver_finds_the_optimum_from_the_arrays(name):
    model = model_arrays(preset(name))
    peer = mdptoolbox.mdp.RelativeValueIteration(model.transitions, model.rewards, 1e-11, 10**5)
    peer.run()
    assert peer.average_reward * model.uniformization_rate == pytest.approx(
        reference.PRESETS[name][2], abs=1e-8
    )


def test_arrays_too_large_are_refused():
    with pytest.raises(TooLargeError, match="use solve"):
        model_arrays(preset("crew"))


@pytest.mark.parametrize("seed", range(16))
def test_the_lp_keeps_its_precision_on_nearly_proportional_rates(seed):
    random = np.random.default_rng(seed)
    speed, ease = random.uniform(0.5, 2, 20), random.uniform(0.5, 2, 40)
    line = Line(np.outer(speed, ease).round(3 + seed % 4), 1)
    assert capacity(line).throughput == pytest.approx(
        speed.sum() / (1 / ease).sum(), rel=10 ** -(2 + seed % 4)
    )
