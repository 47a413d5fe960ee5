"""Cutting a scenario, once it is laid out, into what each agent may know."""
