"""A base station: its traffic and queues, and each radio's station with its policies."""
