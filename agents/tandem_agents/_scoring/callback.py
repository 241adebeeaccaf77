"""Log the exact score during a user's own Stable-Baselines3 training."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from tandem_agents._scoring.scoring import Score, score
from tandem_env._support import pickled_part, whole_number


@pickled_part
class ScoreCallback(BaseCallback):
    """Every so many steps, and at the end, log `exact/share_of_optimum` and `exact/throughput`.

    It only watches: training is the same with or without it. `history` keeps each (steps, `Score`).
    The other arguments are those of `score`. By default it uses the training environment, and the mask
    if `learn` does.
    """

    _split = "held_out"  # for pickles that lack it

    def __init__(
        self,
        every: int = 10_000,
        *,
        env: Any = None,
        deterministic: bool = True,
        use_masking: bool | None = None,
        vouch: bool = False,
        split: str = "held_out",
    ) -> None:
        super().__init__()
        self.history: list[tuple[int, Score]] = []
        self._every = whole_number(every, "every", 1)
        self._env, self._deterministic = env, deterministic
        self._use_masking, self._vouch = use_masking, vouch
        self._due, self._split = 0, split

    def _on_training_start(self) -> None:
        self._record()  # so that a line or wrapper that cannot be scored fails at once

    def _on_step(self) -> bool:
        if self.model.num_timesteps >= self._due:
            self._record()
        return True

    def _on_training_end(self) -> None:
        self._record()

    def _record(self) -> None:
        env = self.training_env if self._env is None else self._env
        masking = self.locals.get("use_masking") if self._use_masking is None else self._use_masking
        result = score(
            env,
            self.model,
            deterministic=self._deterministic,
            use_masking=masking,
            vouch=self._vouch,
            split=self._split,
        )
        steps = self.model.num_timesteps
        self.history.append((steps, result))
        self._due = (steps // self._every + 1) * self._every
        self.logger.record("exact/share_of_optimum", result.ratio)
        self.logger.record("exact/throughput", result.throughput)
        self.logger.dump(steps)
