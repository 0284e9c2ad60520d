"""The local web page on which a person validates lengths."""
