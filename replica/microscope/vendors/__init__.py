"""The scale that a microscope's software stored in or beside an image: one small reader for each vendor."""
