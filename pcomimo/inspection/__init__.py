"""Looking inside a run folder: its messages, its time series and its report."""
