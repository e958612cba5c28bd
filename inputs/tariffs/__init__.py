"""The grid's terms on a run's steps: fixed prices, demand charges and requests for a cut."""
