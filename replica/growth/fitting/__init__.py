"""The one fit, which takes any law from readings to a life model."""
