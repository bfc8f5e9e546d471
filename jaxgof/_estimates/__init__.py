"""Parameters and quantiles, with confidence intervals."""
