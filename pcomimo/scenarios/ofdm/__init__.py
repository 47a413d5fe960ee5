"""The keys of the OFDM radio."""
