"""`pcomimo reproduce`: the paper's simulation section, measured."""
