"""What every agent shares: scenario, units, messages and linear algebra."""
