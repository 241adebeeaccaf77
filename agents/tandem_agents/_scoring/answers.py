"""Agents that answer for a whole batch of observations: Stable-Baselines3 models, and plain torch modules."""

import inspect
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from tandem_agents._learning import action_chances, greedy_actions, takes_masks
from tandem_agents._scoring.view import View
from tandem_env._process import Decisions, as_lottery
from tandem_env._support import Array


def is_module(agent: Any) -> bool:
    return "torch" in sys.modules and isinstance(agent, sys.modules["torch"].nn.Module)


def without_tensors(answer: Any) -> Any:
    """An answer with NumPy arrays in the place of torch's tensors and distributions."""
    if isinstance(answer, Mapping):
        return {without_tensors(key): without_tensors(value) for key, value in answer.items()}
    if isinstance(answer, list | tuple):
        return (tuple if isinstance(answer, tuple) else list)(map(without_tensors, answer))
    answer = getattr(answer, "probs", answer)
    if not hasattr(answer, "detach"):
        return answer
    tensor = answer.detach().cpu()
    array = (tensor.double() if tensor.is_floating_point() else tensor).numpy()
    return array if array.ndim else array.item()


class ModelAnswers:
    def __init__(self, model: Any, randomized: bool, use_masking: bool | None) -> None:
        if use_masking and not takes_masks(model):
            raise ValueError(f"{type(model).__name__} takes no mask; leave use_masking out")
        self.masked = takes_masks(model) and use_masking is not False
        self._model, self._randomized = model, randomized

    def __call__(self, observations: Any, masks: Array | None) -> Array:
        """Actions, or if randomized their chances."""
        return (action_chances if self._randomized else greedy_actions)(self._model, observations, masks)


class ModuleAnswers:
    """A module maps observations to actions, probabilities, or scores such as logits or Q-values."""

    def __init__(self, module: Any, space: Any, randomized: bool, use_masking: bool | None) -> None:
        self._asks_for_masks = "action_masks" in inspect.signature(module.forward).parameters
        self.masked = self._asks_for_masks if use_masking is None else use_masking
        self._module, self._randomized = module, randomized
        self._shape = (len(space.nvec), int(space.nvec.max())) if space.shape else (int(space.n),)

    def __call__(self, observations: Any, masks: Array | None) -> Array:
        output = self._forward(observations, masks)
        if output.dtype.kind != "f":
            return output
        if output.size != len(observations) * math.prod(self._shape):
            raise ValueError(
                f"the module returned the shape {output.shape} for {len(observations)} observations; "
                f"return an action for each, or scores of the shape {self._shape}"
            )
        scores = output.reshape(-1, *self._shape)
        if scores.min() >= 0 and np.allclose(scores.sum(axis=-1), 1, atol=1e-4):
            scores = np.log(np.maximum(scores, 1e-300))
        if masks is not None:
            scores = np.where(masks.reshape(scores.shape), scores, -np.inf)
        if not np.isfinite(scores.max(axis=-1)).all():
            raise ValueError("the module returned scores that are not finite; check its weights")
        if not self._randomized:
            return np.asarray(scores.argmax(axis=-1))
        chances = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return np.asarray(chances / chances.sum(axis=-1, keepdims=True))

    def _forward(self, observations: Any, masks: Array | None) -> Array:
        import torch

        like = next(self._module.parameters(), torch.zeros(0))
        seen = torch.as_tensor(np.asarray(observations), device=like.device)
        indexed = any(isinstance(part, torch.nn.Embedding) for part in self._module.modules())
        extra = {}
        if self._asks_for_masks:
            allowed = np.ones((len(seen), math.prod(self._shape)), bool) if masks is None else masks
            extra["action_masks"] = torch.as_tensor(allowed.reshape(len(seen), -1), device=like.device)
        modes = {part: part.training for part in self._module.modules()}
        try:
            with torch.no_grad():
                given = seen if indexed and not seen.is_floating_point() else seen.to(like.dtype)
                output = without_tensors(self._module.eval()(given, **extra))
        finally:
            for part, training in modes.items():
                part.training = training
        if not isinstance(output, np.ndarray):
            raise ValueError(
                "the module must return one tensor; pass its actor alone, or wrap it in a function"
            )
        return output


class InBatches:
    """The rule of such an agent, where no wrapper needs the states one by one."""

    def __init__(self, view: View, answers: ModelAnswers | ModuleAnswers) -> None:
        self._view, self._answers = view, answers

    def __call__(self, states: Array, operating: Array) -> Decisions:
        codec = self._view.codec
        observations = self._view.normalize(codec.observations(states, operating))
        answers = self._answers(observations, codec.masks(operating) if self._answers.masked else None)
        if answers.dtype.kind != "f":
            return codec.assignments(answers, len(states))
        return as_lottery(answers, codec.all_assignments) if codec.joint else answers
