"""The flat radio's messages and the protocol, under the names by which users import them."""

from pco_core.flat.messages import (
    KINDS,
    ComplexBytes,
    Csit,
    DataShare,
    Feedback,
    FloatBytes,
    Reception,
    ShortBytes,
    StateShare,
    Transmission,
)
from pco_core.protocol import (
    ROLES,
    Agent,
    DataDelivery,
    ProtocolError,
    StateDelivery,
    Step,
    agent_name,
    route,
    steps_of,
)

__all__ = [
    "ROUTES",
    "Agent",
    "ComplexBytes",
    "Csit",
    "DataDelivery",
    "DataShare",
    "Feedback",
    "FloatBytes",
    "Message",
    "ProtocolError",
    "Reception",
    "ShortBytes",
    "StateDelivery",
    "StateShare",
    "Step",
    "Transmission",
    "agent_name",
    "frame_steps",
    "route",
]

Message = (
    Csit
    | StateShare
    | StateDelivery
    | DataShare
    | DataDelivery
    | Transmission
    | Reception
    | Feedback
)
ROUTES = dict(zip(KINDS, ROLES.values(), strict=True))


def frame_steps(cells: int) -> list[Step]:
    return steps_of(KINDS, cells)
