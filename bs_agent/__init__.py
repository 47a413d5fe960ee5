"""One base station: queue, traffic source, precoders and the policies that set power and rate."""
