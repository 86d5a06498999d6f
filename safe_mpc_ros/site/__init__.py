"""The ground that is driven: route, walkways, occluders, and the files that describe them."""
