"""One image: flatten, segment, skeletonise, trace, measure."""
