"""The policies that set power and rate: their interface, their table, and a module for each."""
