"""The flat radio's station: one mobile in a frame, on one channel matrix."""
