"""The paper's experiments and tables, recomputed."""

from tandem_baselines._paper.experiments import random_lines
from tandem_baselines._paper.studies import Figure, Study, reproduce

__all__ = ["Figure", "Study", "random_lines", "reproduce"]
