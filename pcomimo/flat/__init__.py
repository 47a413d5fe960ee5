"""The flat radio's keys, slices, compiled loop, optimum and commands."""
