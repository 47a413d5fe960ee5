"""What belongs to the OFDM radio alone."""
