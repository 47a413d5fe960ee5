"""The OFDM radio's defaults, traced paths, slices, figures and learning agent."""
