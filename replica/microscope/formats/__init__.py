"""Image files: what their headers say, and their pixels. Each format's module has a `read_header`."""
