"""One mobile: decorrelator, capacity and the four feedback bits."""
