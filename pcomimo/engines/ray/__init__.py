"""The `ray` engine: an actor for each agent."""

import logging

# As it is imported in a notebook, Ray would ask for ipywidgets, for displays that we never show.
logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
