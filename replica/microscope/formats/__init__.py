"""Image files: what their headers say, and their pixels. Each format's module has `read_header` and `planes`."""
