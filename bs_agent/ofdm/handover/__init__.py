"""A station whose mobiles come and go. `pco_core.ofdm.handover` has the flow of signals."""
