"""The flat radio's agent, under the name by which users import it."""

from ms_agent.flat.agent import Mobile

__all__ = ["Mobile"]
