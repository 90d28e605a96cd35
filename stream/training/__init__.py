"""`ampcast train`: from a history to a model file for each zone, and a report on it."""
