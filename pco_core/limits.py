"""Stated limits. That on a mobile's antennas also sizes the agents' state records."""

MAX_CELLS = 512
MAX_CLUSTER_CELLS = 64
MAX_SENDERS = 8
"""On the flat radio, whose records it sizes."""
MAX_POOLED_SENDERS = 32
MAX_MOBILES = 20_000
MAX_MOBILES_PER_CELL = 200
MAX_MS_ANTENNAS = 16
MAX_BS_ANTENNAS = 256
MAX_CHANNEL_ENTRIES = 2**18
"""K·K·N·M, the complex numbers in one frame's channel, or in one cluster's."""
MAX_CLUSTERED_LINKS = 10**6
"""Mobiles times cells, where each link's rays are drawn to find its gain."""
MAX_CODEBOOK_ENTRIES = 2**26
MAX_FRAMES = 10**10
MAX_PACKETS_PER_FRAME = 1000
MAX_PACKET_BYTES = 10**9
"""Of one that is sent from outside."""
MAX_LIVE_MOBILES = 200
MAX_OUTAGES = 1000
"""And scripted losses."""
MAX_BID_NUMBERS = 16
MAX_LATENCY_FRAMES = 1000
MAX_IN_FLIGHT_BYTES = 2**30
MAX_QUEUED_PACKETS = 10**7
MAX_RUN_BITS = 2**60
"""Bit counters are 64-bit integers."""
MAX_SCENARIO_FILE_BYTES = 2**20
MAX_CHANNEL_ARRAY_BYTES = 2**30
MAX_TABLE_BYTES = 2**28
MAX_TABLE_LINES = 5 * 10**6
MAX_MAP_FILE_BYTES = 2**26
"""Of a workbook once it is unpacked, and of a GeoJSON or KML file."""
MAX_RATE_FRAMES = 10**7
MAX_TRACED_FRAMES = 10**5

MIN_QUEUE_LEVELS = 9
MAX_QUEUE_STATES = 10**4
MAX_SOLVER_TABLE = 6 * 10**6
"""Channel states times queue states, and channel states times power choices."""
MAX_STATE_CAPACITIES = 5 * 10**7
"""Power choices times true channels: the capacities that the solver holds at once."""
MAX_SOLVER_CAPACITIES = 5 * 10**9
MAX_SWEEP_RUNS = 10**5

CHECKPOINT_S = 10.0
"""About the most work that a fault costs, unless a run sets another."""

LATE_MS = 2
"""A live run's frame counts as late beyond this."""

DEAD_SNR_DB = -30
"""A link with a lower mean SNR carries next to nothing."""
