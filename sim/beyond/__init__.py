"""Beyond the bill: what a run did to its feeder, the climate and its batteries."""
