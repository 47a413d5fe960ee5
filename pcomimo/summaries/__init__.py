"""A run's summary: its figures, and the verdicts and warnings that go with them."""
