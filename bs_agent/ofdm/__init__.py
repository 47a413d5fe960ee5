"""The OFDM radio's station: its mobiles' contexts, CSI, HARQ and transmitter, round a policy."""
