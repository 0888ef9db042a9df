"""What a bracket shows of its camera, its exposures and what moved. Each step returns a new recipe."""
