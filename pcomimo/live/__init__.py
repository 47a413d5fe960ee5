"""`pcomimo live`: real programs, whose packets cross the emulated network on the wall clock."""
