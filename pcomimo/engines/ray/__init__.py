"""The `ray` engine: an actor for each agent."""
