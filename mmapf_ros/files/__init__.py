"""Reads and writes scenarios, sites, maps, route graphs and plans."""
