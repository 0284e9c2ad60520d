"""Things of known length in an image: a stage micrometer, a burnt-in scale bar and its label."""
