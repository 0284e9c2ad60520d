"""Teaching from Review, and bringing in Fiji's ROIs to teach from."""
