"""The OFDM radio's channel: clusters or traced paths, arrays, soundings and propagation."""
