"""The flat radio's receivers and HARQ."""
