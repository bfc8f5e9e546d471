"""Power, critical values and sample size."""
