"""What the OFDM radio's agents share: messages, slices, the carrier and the codebook."""
