"""Teach the generalist from the solver's answers."""

from tandem_agents._teaching.course import teach

__all__ = ["teach"]
