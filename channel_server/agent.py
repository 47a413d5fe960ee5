"""The flat radio's agent, under the name by which users import it."""

from channel_server.flat.agent import Channel

__all__ = ["Channel"]
