"""From maps, masks, zones and route graphs to the graph that robots drive on. Imports only the model."""
