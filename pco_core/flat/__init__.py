"""The flat radio's messages, slices and small-matrix kernels."""
