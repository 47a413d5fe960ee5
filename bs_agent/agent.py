"""The flat radio's agent, under the name by which users import it."""

from bs_agent.flat.agent import BaseStation

__all__ = ["BaseStation"]
