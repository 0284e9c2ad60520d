"""Each pixel's probability of lying on a crack."""
