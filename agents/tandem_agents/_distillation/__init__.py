"""Policy distillation with DAgger, which trains the generalist on the solver's answers."""

from tandem_agents._distillation.dagger import teach
from tandem_agents._distillation.random_lines import any_line

__all__ = ["any_line", "teach"]
