"""A policy with too many states to list, as JSON: its program's arrays, or its table compressed."""

import base64
import io
import zlib
from typing import Any

import numpy as np

from tandem_baselines._cards import Cards, read_cards
from tandem_baselines._policies import Policy, ProgramRule, TableRule, rule_of, tabulate
from tandem_baselines._thumb_rules import list_program, priority_policy, stay_program, staying
from tandem_baselines._values import Basis, ValueFunction, greedy_policy, greedy_program
from tandem_env._files import checksum, header
from tandem_env._model import line_fields
from tandem_env._sheets import stored_line
from tandem_env._support import Array


def packed_policy(policy: Policy) -> dict[str, Any]:
    rule = rule_of(policy)
    if not isinstance(rule, ProgramRule):
        packed: dict[str, Any] = {"table": _packed(tabulate(policy).astype(np.uint8))}
    elif rule.make is greedy_program:
        (basis, *weights), caution = rule.arguments
        packed = {"values": [_packed(array) for array in (*basis, *weights, np.array([caution]))]}
    elif isinstance(policy, Cards):
        packed = {"cards": str(policy)}
    elif rule.make is stay_program:
        packed = {"stay": _packed(*rule.arguments)}
    elif rule.make is list_program:
        packed = {"lists": rule.arguments[0].tolist()}
    else:
        raise ValueError("these cards were made for another line; save them from that one")
    body = {"line": line_fields(policy.line), "packed": packed}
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
    return greedy_policy(line, ValueFunction(Basis(*basis), heights, linear, quadratic), caution.item())


def _packed(array: Array) -> Any:
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(array), allow_pickle=False)
    return base64.b64encode(zlib.compress(file.getvalue(), 3)).decode()


def _unpacked(text: str) -> Array:
    return np.asarray(np.load(io.BytesIO(zlib.decompress(base64.b64decode(text))), allow_pickle=False))
