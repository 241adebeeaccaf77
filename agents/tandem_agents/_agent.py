from dataclasses import dataclass
from typing import Any
@dataclass(frozen=True)
class Agent:
    line: Any; algo: str; seed: int; settings: Any; policy: Any; model: Any
