"""Many runs at once: sweeps, comparisons, and the folder that keeps their summaries."""
