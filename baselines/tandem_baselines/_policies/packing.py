"""A policy with too many states to list, as JSON: its program's arrays, or its table compressed."""

import base64
import io
import zlib
from typing import Any

import numpy as np

from tandem_baselines._policies.card_text import Cards, read_cards
from tandem_baselines._policies.fitted import Basis, Values, values_program
from tandem_baselines._policies.fitting import program_of
from tandem_baselines._policies.heuristics import priority_policy
from tandem_baselines._policies.policy import Policy, TableRule, tabulate
from tandem_baselines._policies.posts import Stay, staying
from tandem_baselines._policies.priorities import Lists
from tandem_baselines._policies.programs import ProgramRule
from tandem_env._files import checksum, header, stored_line
from tandem_env._model import line_fields
from tandem_env._support import Array


def packed_policy(policy: Policy) -> dict[str, Any]:
    line, program = policy.line, program_of(policy.line, policy)
    if program is None:
        packed: dict[str, Any] = {"table": _packed(tabulate(policy).astype(np.uint8))}
    elif isinstance(program, Values):
        arrays = (
            *program.basis,
            program.heights,
            program.linear,
            program.quadratic,
            np.array([program.caution]),
        )
        packed = {"values": [_packed(array) for array in arrays]}
    elif isinstance(policy, Cards):
        packed = {"cards": str(policy)}
    elif isinstance(program, Stay):
        packed = {"stay": _packed(program.rates)}
    elif isinstance(program, Lists):
        packed = {"lists": program.stations.tolist()}
    else:
        raise ValueError("these cards were made for another line; save them from that one")
    body = {"line": line_fields(line), "packed": packed}
    return {**header("policy"), "version": 2, **body, "sha256": checksum(body)}


def unpacked_policy(document: dict[str, Any]) -> Policy:
    if checksum({key: document[key] for key in ("line", "packed")}) != document["sha256"]:
        raise ValueError("is damaged: it does not match its checksum; restore it or make it again")
    line, ((kind, packed),) = stored_line(document["line"]), document["packed"].items()
    if kind == "table":
        return Policy(line, TableRule(line, _unpacked(packed)))
    if kind == "cards":
        return read_cards(packed, line)
    if kind == "stay":
        return staying(line, _unpacked(packed))
    if kind == "lists":
        return priority_policy(line, [[station for station in own if station] for own in packed])
    *basis, heights, linear, quadratic, caution = map(_unpacked, packed)
    return Policy(
        line,
        ProgramRule(
            values_program(line, Basis(*basis), heights, linear, quadratic, caution.item()), line.n_servers
        ),
    )


def _packed(array: Array) -> Any:
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(array), allow_pickle=False)
    return base64.b64encode(zlib.compress(file.getvalue(), 3)).decode()


def _unpacked(text: str) -> Array:
    return np.asarray(np.load(io.BytesIO(zlib.decompress(base64.b64decode(text))), allow_pickle=False))
