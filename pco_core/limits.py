"""Stated limits on size. The first two also size the agents' state records."""

MAX_CELLS = 64
MAX_MS_ANTENNAS = 16
MAX_BS_ANTENNAS = 256
MAX_CHANNEL_ENTRIES = 2**18
"""K·K·N·M, the complex numbers in one frame's channel."""
MAX_CODEBOOK_ENTRIES = 2**26
MAX_FRAMES = 10**10
MAX_PACKETS_PER_FRAME = 1000
MAX_QUEUED_PACKETS = 10**7
MAX_RUN_BITS = 2**60
"""Bit counters are 64-bit integers."""
MAX_SCENARIO_FILE_BYTES = 2**20
MAX_CHANNEL_FILE_BYTES = 2**31
