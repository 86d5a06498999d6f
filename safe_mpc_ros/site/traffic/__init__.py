"""The lanes and signals of a site, and the traffic of a scenario."""
