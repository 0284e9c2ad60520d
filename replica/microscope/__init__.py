"""From a microscope's folder to grey images, each with its cycle count and scale."""
