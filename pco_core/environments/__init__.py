"""TR 38.901's environments. Each is one object: its defaults, path loss and fading tables."""

from pco_core.environments.environment import Environment
from pco_core.environments.indoor import HALLS
from pco_core.environments.rural import RuralMacro
from pco_core.environments.urban import UrbanMacro, UrbanMicro

ENVIRONMENTS: dict[str, Environment] = {
    "uma": UrbanMacro(),
    "umi": UrbanMicro(),
    "rma": RuralMacro(),
    **HALLS,
}
