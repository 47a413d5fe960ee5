"""The OFDM radio's mobiles: the MMSE receiver, HARQ and Type II reports."""
