"""The flat radio's defaults, files, slices, compiled loop and optimum, and the paper's plots."""
