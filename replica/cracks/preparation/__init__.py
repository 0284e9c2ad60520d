"""From a camera's image to the one that is segmented, at the right scale and polarity."""
